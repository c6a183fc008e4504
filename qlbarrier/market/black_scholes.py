"""A QuantLib Black-Scholes process, read as arrays."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import QuantLib as ql

from qlbarrier.errors import Error
from qlbarrier.market.checks import iso
from qlbarrier.market.curves import CurveReader, year_fractions
from qlbarrier.numerics.arrays import Array, Ints
from qlbarrier.numerics.survival import LogSpot

MIN_VOLATILITY = 1e-8  # stands in for anything less
MAX_VARIANCE = 1e3

_VOLATILITY = "the process's Black volatility"
_SAME = 1e-12  # variances this close, relative to their size, differ by rounding
_MONEYNESS = (0.5, 0.8, 0.95, 1.001, 1.05, 1.25, 2.0)  # where a smile is looked for
_LOCAL_MONEYNESS = (0.8, 1.001, 1.25)
_LOCAL_SLACK = 1e-4  # of a local variance, which QuantLib finds by finite differences


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except RuntimeError as error:
        fix = (
            "extend it or call enableExtrapolation() on it"
            if "curve" in str(error)
            else "link it to valid quotes"
        )
        raise Error(f"QuantLib cannot read {name} ({error}): {fix}") from None


class BlackScholesMarket:
    """The process as it stands today. Each term structure is read by its own day counter.

    That is exact on the days in ``anchors``. Between two of them, each one's time passes evenly.
    """

    def __init__(self, process: ql.GeneralizedBlackScholesProcess, today: int, anchors: Ints) -> None:
        self._process, self._anchors = process, np.union1d(today, anchors)
        with _reading("the process's spot"):
            self.spot: float = process.x0()
        if not 0 < self.spot < np.inf:
            raise Error(f"the process's spot is {self.spot}: a lognormal spot must be a positive number")
        self._rates = CurveReader(process.riskFreeRate(), "the process's risk-free curve")
        self._dividends = CurveReader(process.dividendYield(), "the process's dividend curve")
        with _reading(_VOLATILITY):
            self._volatility = process.blackVolatility().currentLink()
            references = {_VOLATILITY: self._volatility.referenceDate().serialNumber()}
        references |= {curve.name: curve.reference for curve in (self._rates, self._dividends)}
        for name, reference in references.items():
            if reference != today:
                raise Error(
                    f"the evaluation date is {iso(today)} but the reference date of {name} is "
                    f"{iso(reference)}: set ql.Settings.instance().evaluationDate, or rebuild it on that date"
                )
        self._anchor_times: dict[str, Array] = {}

    def discounts(self, days: Ints) -> Array:
        return self._rates.discounts(self._times(self._rates.day_counter, days))

    def growth(self, days: Ints) -> Array:
        """log(forward/spot)."""
        retained = self._dividends.discounts(self._times(self._dividends.day_counter, days))
        return np.log(retained / self.discounts(days))

    def log_spot(self, days: Ints, strike: float) -> LogSpot:
        """The spot's law on ``days``, which start today, from the Black volatility at ``strike``."""
        times = self._times(self._volatility.dayCounter(), days)
        variance = self._variances(times, strike)
        if not (variance.min() >= 0 and variance.max() <= MAX_VARIANCE):
            raise Error(
                f"{_VOLATILITY} gives a variance of {variance.max():g}, which is not from 0 to "
                f"{MAX_VARIANCE:g}: pass lognormal volatilities, such as 0.2 for 20%"
            )
        steps = np.diff(variance)
        if (falls := steps < -_SAME * variance[1:]).any():
            raise Error(
                f"the variance of {_VOLATILITY} falls after {iso(days[falls.argmax()])}, which is an "
                "arbitrage: raise the later volatilities"
            )
        moved = np.append(True, steps > _SAME * variance[1:])
        variance = np.maximum(np.maximum.accumulate(variance * moved), MIN_VOLATILITY**2 * times)
        return LogSpot(self.growth(days), variance, np.log(self.discounts(days)))

    def quoted(self, strike: float) -> float:
        """The nearest strike that the volatility is quoted for."""
        return float(min(max(strike, self._volatility.minStrike()), self._volatility.maxStrike()))

    def has_smile(self, days: Ints, levels: Array) -> bool:
        """Whether the Black volatility on any of ``days`` differs around the spot or at any of ``levels``."""
        times = self._times(self._volatility.dayCounter(), days)
        ends = [
            end for end in (self._volatility.minStrike(), self._volatility.maxStrike()) if 0 < end < 1e100
        ]
        strikes = {self.quoted(strike) for strike in (*np.multiply(self.spot, _MONEYNESS), *levels, *ends)}
        variances = np.array([self._variances(times, strike) for strike in strikes])
        return bool((np.ptp(variances, axis=0) > _SAME * variances[0]).any())

    def check_local_volatility(self, days: Ints) -> None:
        """Refuses a local volatility that is not the one implied by a Black volatility with no smile."""
        times = np.unique(self._times(self._volatility.dayCounter(), days))
        times = (times[:-1] + times[1:]) / 2
        # QuantLib differentiates a variance curve over the next day, and a surface over 1e-4 each way.
        starts, stops = np.array([times, np.maximum(times - 1e-4, 0)]), times + np.array([[1 / 365], [1e-4]])
        first, last = self._variances(np.array([starts, stops]), self.quoted(self.spot), extrapolate=True)
        rates = (last - first) / (stops - starts)
        with _reading("the process's local volatility"):
            local = self._process.localVolatility().currentLink().localVol
            found = [_read(local, times, self.spot * ratio, True) ** 2 for ratio in _LOCAL_MONEYNESS]
        slack = _LOCAL_SLACK * rates.max(axis=0) + _SAME
        if not ((found >= rates.min(axis=0) - slack) & (found <= rates.max(axis=0) + slack)).all():
            raise Error(
                "TenorVaryingEngine cannot price under a local volatility that differs from the process's "
                "Black volatility: build it from a ql.BlackConstantVol or ql.BlackVarianceCurve alone"
            )

    def _variances(self, times: Array, strike: float, extrapolate: bool = False) -> Array:
        with _reading(_VOLATILITY):
            return _read(self._volatility.blackVariance, times, strike, extrapolate)

    def _times(self, day_counter: ql.DayCounter, days: Ints) -> Array:
        name = day_counter.name()
        if name not in self._anchor_times:
            self._anchor_times[name] = year_fractions(day_counter, int(self._anchors[0]), self._anchors)
        return np.interp(days, self._anchors, self._anchor_times[name])


def _read(
    surface: Callable[[float, float, bool], float], times: Array, strike: float, extrapolate: bool
) -> Array:
    strike = float(strike)
    return np.reshape([surface(time, strike, extrapolate) for time in times.ravel().tolist()], times.shape)
