"""A QuantLib Black-Scholes process, read as arrays."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Any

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
# Multiples of the spot. Dupire's formula is noisy exactly at the forward.
_WINGS = np.array([1.001, 0.7, 1.4])
_LADDER = np.array([1.0, 0.25, 0.5, 0.85, 0.95, 1.05, 1.2, 2.0, 4.0])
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
            self._volatility = process.blackVolatility()
            self._strikes: tuple[float, float] = self._volatility.minStrike(), self._volatility.maxStrike()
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

    def forwards(self, days: Ints) -> Array:
        return self.spot * self._retained(days) / self.discounts(days)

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
        log_discount = np.log(self.discounts(days))
        return LogSpot(np.log(self._retained(days)) - log_discount, variance, log_discount)

    def quoted(self, strike: float) -> float:
        """The nearest strike that the volatility is quoted for."""
        return min(max(strike, self._strikes[0]), self._strikes[1])

    def has_smile(self, days: Ints, levels: Array) -> bool:
        """Whether the Black volatility varies with the strike.

        The wings are compared with the spot on all of ``days``, and a finer ladder that includes ``levels``
        on the middle one and the last.
        """
        times = self._times(self._volatility.dayCounter(), days)[:, None]
        ends = [end for end in self._strikes if 0 < end < 1e100]
        wings, ladder = self.spot * _WINGS, np.concatenate((self.spot * _LADDER, levels, ends))
        for when, strikes in ((times, wings), (times[[times.size // 2, -1]], ladder)):
            variances = self._variances(when, strikes.clip(*self._strikes))
            if (np.abs(variances - variances[:, :1]) > _SAME * variances).any():
                return True
        return False

    def check_local_volatility(self, days: Ints) -> None:
        """Refuses a local volatility that is not the one implied by a Black volatility with no smile."""
        times = self._times(self._volatility.dayCounter(), days)
        times = (times[:-1] + times[1:])[:, None] / 2
        # QuantLib differentiates a variance curve over the next day, and a surface over 1e-4 each way.
        steps = np.maximum(times + np.array([0, 1 / 365, -1e-4, 1e-4]), 0)
        variances = self._variances(steps, self.quoted(self.spot), extrapolate=True)
        rates = np.sort((variances[:, 1::2] - variances[:, ::2]) / (steps[:, 1::2] - steps[:, ::2]))
        with _reading("the process's local volatility"):
            local = self._process.localVolatility()
            found = (
                _read(ql.LocalVolTermStructureHandle.localVol, local, times, self.spot * _WINGS, True) ** 2
            )
        slack = _LOCAL_SLACK * rates[:, 1:] + _SAME
        if not ((found >= rates[:, :1] - slack) & (found <= rates[:, 1:] + slack)).all():
            raise Error(
                "TenorVaryingEngine cannot price under a local volatility that differs from the process's "
                "Black volatility: build it from a ql.BlackConstantVol or ql.BlackVarianceCurve alone"
            )

    def _retained(self, days: Ints) -> Array:
        return self._dividends.discounts(self._times(self._dividends.day_counter, days))

    def _variances(self, times: Array, strikes: Array | float, extrapolate: bool = False) -> Array:
        with _reading(_VOLATILITY):
            method = ql.BlackVolTermStructureHandle.blackVariance
            return _read(method, self._volatility, times, strikes, extrapolate)

    def _times(self, day_counter: ql.DayCounter, days: Ints) -> Array:
        name = day_counter.name()
        if name not in self._anchor_times:
            self._anchor_times[name] = year_fractions(day_counter, int(self._anchors[0]), self._anchors)
        return np.interp(days, self._anchors, self._anchor_times[name])


def _read(
    method: Callable[..., float], handle: Any, times: Array, strikes: Array | float, extrapolate: bool
) -> Array:
    """A surface's values. SWIG takes the raw pointer in half the time that it takes the handle."""
    times, strikes = times + 0 * strikes, strikes + 0 * times
    points = times.ravel().tolist(), strikes.ravel().tolist()
    values = map(method, repeat(handle.this), *points, repeat(extrapolate))
    return np.fromiter(values, float, times.size).reshape(times.shape)
