"""A QuantLib leg of floating coupons, as arrays."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import QuantLib as ql

from qlbarrier.contracts.barriers import Caplets
from qlbarrier.contracts.flows import Rates
from qlbarrier.errors import Error
from qlbarrier.market import checks
from qlbarrier.market.indexes import IborRate, Periods
from qlbarrier.market.snapshot import Market
from qlbarrier.numerics.arrays import Array, Ints

MAX_COUPONS = 2_000


class Leg:
    """What every floating coupon has. Dates are serial numbers."""

    def __init__(self, coupons: list[ql.FloatingRateCoupon]) -> None:
        self.coupons = coupons
        terms = [(c.nominal(), c.accrualPeriod(), c.gearing(), c.spread()) for c in coupons]
        if not np.isfinite(terms).all():
            raise Error("the leg has a nominal, gearing or spread that is not a finite number: correct it")
        self.nominal, self.accrual, self.gearing, self.spread = np.array(terms).T
        self.fixing_days = self._days("fixingDate")
        self.payment_days = self._days("date")
        if (np.diff(self.fixing_days) <= 0).any() or (np.diff(self.payment_days) < 0).any():
            raise Error(
                "the leg's coupons are out of order or share a fixing date: pass one per date, in order"
            )
        if (self.payment_days < self.fixing_days).any():
            raise Error("the leg has a coupon that is paid before it fixes: correct its dates")
        if len(names := {coupon.index().name() for coupon in coupons}) > 1:
            raise Error(f"the leg mixes the indexes {', '.join(sorted(names))}: price a trade for each")
        self.largest_nominal = float(np.abs(self.nominal).max()) or 1.0
        self.weight = self.nominal * self.accrual * np.abs(self.gearing)  # paid per unit of the index

    def __len__(self) -> int:
        return len(self.coupons)

    def first_unpaid(self, market: Market) -> int:
        first = int(self.payment_days.searchsorted(market.today))
        while first < len(self) and market.is_paid(self.coupons[first], int(self.payment_days[first])):
            first += 1
        return first

    def is_expired(self) -> bool:
        return bool(self.coupons[-1].hasOccurred())

    def on_index(self, strike: Array) -> Array:
        """A strike on the coupons' rates as one on the index."""
        return (strike - self.spread) / self.gearing

    def _days(self, method: str) -> Ints:
        return np.array([getattr(coupon, method)().serialNumber() for coupon in self.coupons], dtype=np.int64)


class IborLeg(Leg):
    def __init__(self, coupons: list[ql.FloatingRateCoupon]) -> None:
        super().__init__(coupons)
        self.rate = IborRate(ql.as_iborindex(coupons[0].index()))
        self._indexed = self.rate.periods(self.fixing_days)
        self._par = self.rate.spanning(self.fixing_days, self._indexed.start, self._par_ends())
        self._periods = self._par if ql.IborCoupon.usingAtParCoupons() else self._indexed
        self._undecided = self._par.end != self._indexed.end
        self._vetted_from = len(coupons)

    def periods(self, market: Market) -> Periods:
        """The period that each coupon's forecast covers.

        A coupon does not say whether it is par or indexed, so its own forecast is compared with both.
        """
        ahead = (self._undecided & (self.fixing_days >= market.today)).nonzero()[0]
        if ahead.size:
            self._decide(market.shifted(None, None), ahead)
        return self._periods

    def caplets(self, market: Market, first: int, fixings: Array) -> Caplets:
        """The coupons from ``first`` on, of which the leading ones have fixed at ``fixings``."""
        periods = self.periods(market)
        fixed = first + fixings.size
        rates = self.rate.rates(market, periods.take(slice(fixed, None))) if fixed < len(self) else None
        if fixings.size:
            tau = periods.tau[first:fixed]
            known = (0 * tau, 0 * tau, tau, tau, np.log1p(tau * fixings))
            ahead = (rates.time, rates.start, rates.end, rates.tau, rates.growth) if rates else [[]] * 5
            rates = Rates(*map(np.concatenate, zip(known, ahead, strict=True)))
        assert rates is not None
        payment = market.times(self.payment_days[first:])
        caplets = Caplets(rates, payment, market.discount.discount(payment))
        self._vet(first)
        return caplets

    def _par_ends(self) -> Ints:
        """Where QuantLib's par approximation ends each forecast: at the next coupon's value date."""
        calendar, lag = self.rate.calendar, self.rate.index.fixingDays()
        ends = self._indexed.end.copy()
        for place, coupon in enumerate(self.coupons):
            if not coupon.isInArrears():
                next_fixing = calendar.advance(coupon.accrualEndDate(), -coupon.fixingDays(), ql.Days)
                ends[place] = calendar.advance(next_fixing, lag, ql.Days).serialNumber()
        return np.maximum(ends, self._indexed.start + 1)

    def _decide(self, market: Market, places: Ints) -> None:
        curve = self.rate.curve(market)
        own = np.array([_forecast(self.coupons[place]) for place in places])
        misses = []
        for periods in (self._par.take(places), self._indexed.take(places)):
            miss = np.full(places.size, np.inf)
            for row, span in enumerate(curve.times(np.array([periods.start, periods.end])).T):
                try:
                    miss[row] = abs(np.expm1(curve.growth(*span)) / periods.tau[row] - own[row])
                except Error:  # the curve need only reach the end that the coupon uses
                    continue
            misses.append(miss < 1e-13)
        par, indexed = misses
        clear = par != indexed
        if clear.any():
            is_par = self._periods.end == self._par.end
            is_par[self._undecided] = par[clear][0]  # a leg is built one way, until a coupon shows otherwise
            is_par[places[clear]] = par[clear]
            end, tau = (
                np.where(is_par, getattr(self._par, n), getattr(self._indexed, n)) for n in ("end", "tau")
            )
            self._periods = replace(self._par, end=end, tau=tau)
            self._undecided[places[clear]] = False

    def _vet(self, first: int) -> None:
        for place in range(first, self._vetted_from):
            coupon = self.coupons[place]
            if _hides_an_option(coupon):
                raise Error(
                    f"coupon {place} of the leg is capped or floored: pass the leg without caps and floors"
                )
            theirs = ql.as_iborindex(coupon.index()).forwardingTermStructure()
            ours = self.rate.index.forwardingTermStructure()
            end = checks.date(self._periods.start[place])
            if bool(theirs) != bool(ours) or (
                ours
                and end >= ours.referenceDate()
                and theirs.discount(end, True) != ours.discount(end, True)
            ):
                raise Error(
                    f"coupon {place} of the leg has its own forecast curve: build the leg on one index"
                )
        self._vetted_from = min(first, self._vetted_from)


def floating_coupons(leg: Any, field: str = "leg") -> list[ql.FloatingRateCoupon]:
    """The leg's coupons, if each is on an Ibor or overnight index. Overnight coupons are cast as such."""
    if not (checks.is_sequence(leg) or isinstance(leg, ql.Leg)):
        raise Error(f"{field} is {checks.described(leg)}: pass a ql.IborLeg or a ql.OvernightLeg")
    flows = list(leg)
    if not 0 < len(flows) <= MAX_COUPONS:
        raise Error(
            f"{field} is empty: pass a schedule with two dates or more"
            if not flows
            else f"{field} has {len(flows):,} coupons: pass at most {MAX_COUPONS:,}"
        )
    coupons = []
    for place, flow in enumerate(flows):
        checks.instance(
            f"{field}[{place}]", flow, ql.CashFlow, "the coupons of a ql.IborLeg or ql.OvernightLeg"
        )
        coupon = ql.as_overnight_indexed_coupon(flow) or ql.as_floating_rate_coupon(flow)
        if kind := _unsupported(flow, coupon):
            raise Error(
                f"coupon {place} of {field} is {kind}: pass plain Ibor or compounded overnight coupons"
            )
        coupons.append(coupon)
    if len({isinstance(coupon, ql.OvernightIndexedCoupon) for coupon in coupons}) > 1:
        raise Error(f"{field} mixes Ibor and overnight coupons: price a trade for each")
    return coupons


def _unsupported(flow: ql.CashFlow, coupon: ql.FloatingRateCoupon | None) -> str | None:
    if coupon is None:
        return "a fixed-rate coupon or a plain cash flow"
    if ql.as_capped_floored_overnight_indexed_coupon(flow):
        return "capped or floored"
    if ql.as_multiple_resets_coupon(flow):
        return "averaged or compounded over several resets"
    if ql.as_stub_ibor_coupon(flow):
        return "a stub interpolated between two indexes"
    if ql.as_swap_index(coupon.index()) or ql.as_swap_spread_index(coupon.index()):
        return "a CMS coupon"
    return None if ql.as_iborindex(coupon.index()) else f"on {coupon.index().name()}, not an Ibor index"


def _forecast(coupon: ql.FloatingRateCoupon) -> float:
    try:
        return float(coupon.indexFixing())
    except RuntimeError:  # with no pricer, it follows QuantLib's global default
        return np.nan


@cache
def _probe() -> ql.BlackIborCouponPricer:
    wild = ql.ConstantOptionletVolatility(
        0, ql.NullCalendar(), ql.Following, 1.0, ql.Actual365Fixed(), ql.Normal
    )
    return ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(wild))


def _hides_an_option(coupon: ql.FloatingRateCoupon) -> bool:
    """A capped coupon casts to a plain one, and only its rate under a volatility gives it away."""
    pricer = coupon.pricer()
    coupon.setPricer(_probe())
    try:
        return bool(
            abs(coupon.adjustedFixing() - coupon.indexFixing() - coupon.convexityAdjustment()) > 1e-10
        )
    except RuntimeError:  # a fixing or a curve is missing, which is reported where it matters
        return False
    finally:
        coupon.setPricer(pricer)
