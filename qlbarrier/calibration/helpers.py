"""QuantLib's calibration helpers, read as European options on cash flows and left as they were."""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from qlbarrier.contracts.flows import Flows
from qlbarrier.errors import Error
from qlbarrier.market import checks
from qlbarrier.market.snapshot import Market
from qlbarrier.market.swaps import Swap
from qlbarrier.numerics.arrays import Array, Ints

MAX_HELPERS = 2_000
MAX_NORMAL_VOLATILITY = 0.1  # 1,000 bp a year, which is where lognormal quotes begin

_HUGE = 1e7  # a volatility at which only the limit of a Black or Bachelier price is left


class Target(NamedTuple):
    """A quoted price of the positive parts of ``flows``, over (option, flow), each at its ``time``."""

    label: str
    value: float
    black_volatility: float | None  # None if the quote is normal
    expiry: int  # the day of the last option
    maturity: int
    time: Array
    flows: Flows


def read_targets(helpers: Any, market: Market) -> list[Target]:
    wanted = "a list of ql.CapHelper and ql.SwaptionHelper"
    if not checks.is_sequence(helpers):
        raise Error(f"helpers is {checks.described(helpers)}: pass {wanted}")
    helpers = list(helpers)
    if not 0 < len(helpers) <= MAX_HELPERS:
        raise Error(f"helpers has {len(helpers):,} entries: pass {wanted}, from 1 to {MAX_HELPERS:,} long")
    targets = []
    for place, helper in enumerate(helpers):
        if not isinstance(helper, ql.CapHelper | ql.SwaptionHelper):
            raise Error(f"helpers[{place}] is {checks.described(helper)}: pass {wanted}")
        try:
            read = _cap if isinstance(helper, ql.CapHelper) else _swaption
            targets.append(read(helper, market, *_quote(helper)))
        except Error as error:
            raise Error(f"helpers[{place}]: {error}") from None
        except RuntimeError as error:
            raise Error(
                f"QuantLib cannot price helpers[{place}] ({error}): check its dates, curves and fixings, "
                "and quote negative rates in normal or shifted volatility"
            ) from None
    return targets


def _quote(helper: ql.BlackCalibrationHelper) -> tuple[float, float | None]:
    """The helper's price, and its volatility if that is lognormal."""
    volatility, normal = helper.volatility().value(), helper.volatilityType() == ql.Normal
    if not 0 < volatility < np.inf:
        raise Error(f"the volatility is {volatility}: pass a positive one")
    if normal and volatility >= MAX_NORMAL_VOLATILITY:
        raise Error(
            f"the normal volatility is {volatility:g}, or {volatility * 1e4:,.0f} bp: pass 0.0085 for 85 bp, "
            "and build the helper with ql.ShiftedLognormal if the quote is a Black volatility"
        )
    if not (value := helper.marketValue()) > 0:
        raise Error(f"its market value is {value:g}: leave it out, or check its strike, nominal and dates")
    return value, None if normal else volatility


def _swaption(helper: ql.SwaptionHelper, market: Market, value: float, black: float | None) -> Target:
    swap, expiry = Swap(helper.underlying()), helper.swaptionExpiryDate().serialNumber()
    if expiry <= market.today:
        raise Error(f"it expires on {checks.iso(expiry)}, which is not after today: leave it out")
    tenors = f"{_tenor(expiry - market.today)} x {_tenor(swap.end - swap.start)}"
    label = f"{tenors} swaption at {helper.swaptionStrike():.3%}"
    return Target(label, value, black, expiry, swap.end, market.times(np.array([expiry])), swap.flows(market))


def _cap(helper: ql.CapHelper, market: Market, value: float, black: float | None) -> Target:
    """A cap helper shows its dates and its Black price, and hides its index and its strike.

    Its caplets fix on their accrual start, so each is a put on a bond. Their forwards are the curve's plus
    an unknown basis, which enters only through the strike that gives the helper's own price.
    """
    from scipy.optimize import brentq

    times = np.reshape(helper.times(), (2, -1))
    start, end = _days(market, times)
    if start[-1] <= market.today:
        raise Error("it has no caplet that fixes after today: pass a longer cap")
    opening, closing = market.discount.discount(times)
    caplets = _Caplets((start - market.today) / 365, (end - start) / 365, opening / closing - 1, closing)
    volatility, limit = helper.volatility().value(), helper.blackPrice(_HUGE)
    quoted = caplets.normal_price if black is None else caplets.black_price
    forwards = caplets.interest / caplets.length
    bracket = (forwards.min() - 0.05, forwards.max() + 0.05)
    try:
        strike = brentq(lambda strike: quoted(strike, volatility, limit) - value, *bracket, xtol=1e-14)
    except ValueError:
        raise Error("its price fits no strike near the curve's forwards: build it on that curve") from None
    flows = Flows.fixed(np.array([opening, -closing * (1 + strike * caplets.length)]).T, times.T)
    return Target(f"{_tenor(end[-1] - market.today)} cap", value, black, start[-1], end[-1], times[0], flows)


class _Caplets(NamedTuple):
    """A cap helper's caplets. Its price at a huge volatility, ``limit``, reveals its hidden terms."""

    expiry: Array  # Actual/365, as the helper quotes its volatility
    length: Array
    interest: Array  # forward, on a nominal of 1
    discount: Array

    def normal_price(self, strike: float, volatility: float, limit: float) -> float:
        """The limit is proportional to the accruals, whose day count is hidden."""
        spread = self.length * np.sqrt(self.expiry)
        spread *= limit * np.sqrt(2 * np.pi) / (_HUGE * (self.discount @ spread))
        return self._total(ql.bachelierBlackFormula, strike * self.length, self.interest, volatility * spread)

    def black_price(self, strike: float, volatility: float, limit: float) -> float:
        """The limit is the value of the shifted forwards, and of any caplet that fixes today."""
        struck, ahead = strike * self.length, self.expiry > 0
        unshifted = self.discount @ np.where(ahead, self.interest, np.maximum(self.interest - struck, 0))
        shift = self.length * (limit - unshifted) / (self.discount @ (ahead * self.length))
        struck, forward = np.maximum(np.array([struck, self.interest]) + shift, 1e-12)
        return self._total(ql.blackFormula, struck, forward, volatility * np.sqrt(self.expiry))

    def _total(self, formula: Any, strikes: Array, forwards: Array, deviations: Array) -> float:
        terms = np.array([strikes, forwards, deviations, self.discount]).T.tolist()
        return float(sum(formula(ql.Option.Call, *caplet) for caplet in terms))


def _days(market: Market, times: Array) -> Ints:
    """The days at these times on the model's curve."""
    clock, today = market.discount.reader.day_counter, checks.date(market.today)
    calendar = range(
        market.today, min(market.today + int(400 * (times.max() + 1)), ql.Date.maxDate().serialNumber())
    )
    offsets = [
        bisect_left(calendar, time - 1e-9, key=lambda day: clock.yearFraction(today, checks.date(day)))
        for time in times.flat
    ]
    days = market.today + np.reshape(offsets, times.shape)
    if np.abs(market.times(days) - times).max() > 1e-9:
        raise Error("its curve has another day counter or reference date: build it on the curve to be fitted")
    return days


def _tenor(days: int) -> str:
    months = round(days * 12 / 365.25)
    if days < 25:
        return f"{days}D"
    return f"{months}M" if months % 12 else f"{months // 12}Y"
