"""A QuantLib yield curve, read as arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import QuantLib as ql

from qlbarrier.errors import Error
from qlbarrier.market.checks import date
from qlbarrier.numerics.arrays import Array, Ints

Shift = Callable[[Array], Array]  # what is added to the continuously compounded zero rate, by time

_DAYS_A_YEAR = {ql.Actual365Fixed().name(): 365.0, ql.Actual360().name(): 360.0}


def year_fractions(day_counter: ql.DayCounter, starts: Ints | int, ends: Ints) -> Array:
    if days := _DAYS_A_YEAR.get(day_counter.name()):
        return (ends - starts) / days
    pairs, place = np.unique(np.broadcast_arrays(starts, ends)[0] + 1j * ends, return_inverse=True)
    fractions = [day_counter.yearFraction(date(pair.real), date(pair.imag)) for pair in pairs]
    return np.array(fractions, dtype=float)[place].reshape(ends.shape)


class CurveReader:
    """Reads each point of a curve once, and can tell later whether any of them has changed."""

    def __init__(self, handle: ql.YieldTermStructureHandle, name: str) -> None:
        self.name, self._handle = name, handle
        if not handle:
            raise Error(f"{name} is an empty handle: link it to a curve")
        self.reference: int = handle.referenceDate().serialNumber()
        self.day_counter = handle.dayCounter()
        self._discounts: dict[float, float] = {}

    def discounts(self, times: Array) -> Array:
        wanted = times.ravel().tolist()
        known = self._discounts
        if new := list(set(wanted).difference(known)):
            known.update(zip(new, self._read(new), strict=True))
        return np.fromiter(map(known.__getitem__, wanted), float, len(wanted)).reshape(times.shape)

    def unchanged(self) -> bool:
        now = CurveReader(self._handle, self.name)
        if (now.reference, now.day_counter.name()) != (self.reference, self.day_counter.name()):
            return False
        return not self._discounts or now._read(list(self._discounts)) == list(self._discounts.values())

    def _read(self, times: list[float]) -> list[float]:
        try:
            # Handing SWIG the raw pointer spares it a look-up per overload, over half the cost of a read.
            values = list(map(ql.YieldTermStructureHandle.discount, repeat(self._handle.this), times))
        except RuntimeError as error:
            raise Error(self._failure(times, error)) from None
        if not (min(values) > 0 and sum(values) < np.inf):
            raise Error(
                f"{self.name} gives a discount factor that is not a positive number: check its quotes"
            )
        return values

    def _failure(self, times: list[float], error: RuntimeError) -> str:
        if "past max curve" in str(error):
            return (
                f"{self.name} ends on {self._handle.maxDate().ISO()}, {self._handle.maxTime():.3f} years out, "
                f"but the trade needs {max(times):.3f}: add later pillars or call enableExtrapolation() on it"
            )
        if min(times) < 0:
            return (
                f"{self.name} starts on {date(self.reference).ISO()}, after a date that the trade needs: "
                "build it with the evaluation date as its reference date"
            )
        return f"QuantLib cannot read {self.name} ({error}): check its quotes"


@dataclass(frozen=True)
class Curve:
    """A curve on its own time axis, shifted when risk is being measured."""

    reader: CurveReader
    shift: Shift | None = None

    def times(self, days: Ints) -> Array:
        return year_fractions(self.reader.day_counter, self.reader.reference, days)

    def discount(self, times: Array) -> Array:
        discounts = self.reader.discounts(times)
        return discounts if self.shift is None else discounts * np.exp(-self.shift(times) * times)

    def growth(self, start: Array, end: Array) -> Array:
        """log(P(0, start)/P(0, end))."""
        first, last = self.discount(np.array([start, end]))
        return np.log(first / last)
