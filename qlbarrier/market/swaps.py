"""A QuantLib swap, as cash flows."""

from typing import Any

import numpy as np
import QuantLib as ql

from qlbarrier.contracts.flows import Flows
from qlbarrier.errors import Error
from qlbarrier.market import checks
from qlbarrier.market.indexes import IborRate
from qlbarrier.market.legs import IborLeg, Leg, floating_coupons
from qlbarrier.market.snapshot import Market, missing_fixings
from qlbarrier.numerics.arrays import Array


def floating_flows(paid: Array, growth: Array, payment: Array, start: Array, end: Array) -> Flows:
    """Coupons that pay exp(growth)·Z(start)/Z(end) − 1 times an amount that is worth ``paid`` today."""
    grown = paid * np.exp(growth)
    if (payment == end).all() and (start[..., 1:] == end[..., :-1]).all():
        # Back-to-back coupons are fixed flows on their dates, which halves every solver's work.
        amount = np.concatenate((grown[..., :1], -paid), axis=-1)
        amount[..., 1:-1] += grown[..., 1:]
        return Flows.fixed(amount, np.concatenate((start[..., :1], end), axis=-1))
    return Flows.joined([Flows(grown, payment, start, end), Flows.fixed(-paid, payment)])


class Swap:
    """A fixed leg against an Ibor or a compounded overnight one. Dates are serial numbers."""

    def __init__(self, swap: Any) -> None:
        self.quantlib = _checked_swap(swap)
        self.sign = 1 if swap.type() == ql.Swap.Payer else -1
        coupons = floating_coupons(swap.floatingLeg(), "the swap's floating leg")
        overnight = isinstance(coupons[0], ql.OvernightIndexedCoupon)
        self._leg = _OvernightLeg(coupons) if overnight else IborLeg(coupons)
        fixed = list(swap.fixedLeg())
        self._amounts = np.array([flow.amount() for flow in fixed])
        if not np.isfinite(self._amounts).all():
            raise Error("the swap has a fixed rate or a nominal that is not a finite number: correct it")
        self._days = np.array([flow.date().serialNumber() for flow in fixed], dtype=np.int64)
        self.nominal = self._leg.largest_nominal
        self.start: int = swap.startDate().serialNumber()
        self.end: int = swap.maturityDate().serialNumber()

    def flows(self, market: Market, *, single_curve: bool = False) -> Flows:
        """The swap's value to its holder at any time up to its start, over (1, flow).

        Coupons are forecast as QuantLib forecasts them, with no convexity for a lag in fixing or payment.
        With ``single_curve`` the model's curve forecasts them.
        """
        leg, periods = self._leg, self._leg.periods(market)
        known = self._fixings(market)
        count = known.size
        payment = market.times(leg.payment_days)
        annuity = leg.nominal * leg.accrual * market.discount.discount(payment)
        certain = leg.spread.copy()
        certain[:count] += leg.gearing[:count] * known
        times = market.times(self._days)
        parts = [Flows.fixed(-self._amounts * market.discount.discount(times), times)]
        if certain.any():
            parts.append(Flows.fixed(annuity * certain, payment))
        if count < len(leg):
            rates = leg.rate.rates(market, periods.take(slice(count, None)))
            paid = (annuity * leg.gearing)[count:] / rates.tau
            growth = market.discount.growth(rates.start, rates.end) if single_curve else rates.growth
            parts.append(floating_flows(paid, growth, payment[count:], rates.start, rates.end))
        return Flows.joined(parts).scaled(self.sign).take(np.newaxis)

    def _fixings(self, market: Market) -> Array:
        """The rates of the leading coupons, which can fix a few days before the swap starts."""
        days = self._leg.fixing_days[self._leg.fixing_days <= market.today]
        if not days.size or isinstance(self._leg, _OvernightLeg):
            return np.empty(0)
        fixings = market.fixings(self._leg.rate.index, days)
        if (missing := days[np.isnan(fixings) & (days < market.today)]).size:
            raise missing_fixings(self._leg.rate.index, missing, barrier=False)
        return fixings[~np.isnan(fixings)]


class _OvernightLeg(Leg):
    def __init__(self, coupons):
        super().__init__(coupons)
        self.rate = IborRate(ql.as_iborindex(coupons[0].index()))
        self._periods = self.rate.spanning(
            self.fixing_days, self._days("accrualStartDate"), self._days("accrualEndDate")
        )

    def periods(self, market):
        return self._periods


def _checked_swap(swap: Any) -> ql.FixedVsFloatingSwap | ql.NonstandardSwap:
    if isinstance(swap, ql.Swaption):
        if swap.settlementType() == ql.Settlement.Cash:
            raise Error(
                "swap is a cash-settled ql.Swaption, and cash settlement is not supported: "
                "pass the swap itself to price physical settlement"
            )
        raise Error("swap is a ql.Swaption: pass the swap itself, swaption.underlying()")
    if not isinstance(swap, ql.FixedVsFloatingSwap | ql.NonstandardSwap):
        raise Error(
            f"swap is {checks.described(swap)}: pass a ql.VanillaSwap, a ql.OvernightIndexedSwap "
            "or a ql.NonstandardSwap"
        )
    return swap
