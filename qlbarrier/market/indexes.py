"""The periods that an Ibor index's fixings cover."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import QuantLib as ql

from qlbarrier.contracts.flows import Rates
from qlbarrier.errors import Error
from qlbarrier.market.checks import date
from qlbarrier.market.curves import Curve, year_fractions
from qlbarrier.market.snapshot import Market
from qlbarrier.numerics.arrays import Array, Ints, Mask


@dataclass(frozen=True)
class Periods:
    """Fixings on ``day`` of the simple rate from ``start`` to ``end``."""

    day: Ints
    start: Ints
    end: Ints
    tau: Array

    def take(self, which: Ints | Mask | slice) -> "Periods":
        return Periods(self.day[which], self.start[which], self.end[which], self.tau[which])

    def overlaid(self, other: "Periods") -> "Periods":
        """These periods and the other ones in order of day, with the other's where both have a day."""
        first = np.unique(np.concatenate((other.day, self.day)), return_index=True)[1]
        pairs = (
            (other.day, self.day),
            (other.start, self.start),
            (other.end, self.end),
            (other.tau, self.tau),
        )
        return Periods(*(np.concatenate(pair)[first] for pair in pairs))


class IborRate:
    """An Ibor index, and today's forecasts of its fixings."""

    def __init__(self, index: ql.IborIndex) -> None:
        self.index, self.calendar = index, index.fixingCalendar()
        self._handle, self._name = index.forwardingTermStructure(), f"the forecast curve of {index.name()}"

    def curve(self, market: Market) -> Curve:
        return market.curve(self._handle, self._name)

    def periods(self, days: Ints) -> Periods:
        """The index's own periods. This walks QuantLib's calendars, so do it once for each instrument."""
        starts = [self.index.valueDate(date(day)) for day in days]
        start = np.array([day.serialNumber() for day in starts], dtype=np.int64)
        end = np.array([self.index.maturityDate(day).serialNumber() for day in starts], dtype=np.int64)
        return self.spanning(days, start, end)

    def spanning(self, days: Ints, start: Ints, end: Ints) -> Periods:
        return Periods(days, start, end, year_fractions(self.index.dayCounter(), start, end))

    def rates(self, market: Market, periods: Periods) -> Rates:
        """Today's forecasts of these fixings, none of which is past."""
        days, curve = np.array([periods.day, periods.start, periods.end]), self.curve(market)
        time, start, end = _times(market, days)
        return Rates(time, start, end, periods.tau, curve.growth(*curve.times(days[1:])))

    def continuous(self, market: Market, later: Periods) -> Callable[[Array], Rates]:
        """The rate at any time, whose dates and τ are linear between today's fixing and ``later`` ones."""
        today = self.periods(np.array([self.calendar.adjust(date(market.today)).serialNumber()]))
        wait = today.day - market.today  # on a holiday, the next fixing's period is moved back to today
        knots = Periods(today.day - wait, today.start - wait, today.end - wait, today.tau).overlaid(later)
        days, curve = np.array([knots.day, knots.start, knots.end]), self.curve(market)
        time, *model_times = _times(market, days)
        columns = (*model_times, knots.tau, *curve.times(days[1:]))

        def observe(times: Array) -> Rates:
            start, end, tau, *span = (np.interp(times, time, column) for column in columns)
            return Rates(times, start, end, tau, curve.growth(*span))

        return observe


def _times(market: Market, days: Ints) -> Array:
    times = market.times(days)
    if not (times[2] > times[1]).all():
        raise Error(
            "the day counter of the model's curve gives a rate's period no length: use Actual365Fixed"
        )
    return times
