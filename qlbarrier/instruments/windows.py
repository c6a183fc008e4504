"""Which observations decide each caplet: what the past ones settle, and the watches that remain."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from qlbarrier.contracts.barriers import Observation
from qlbarrier.contracts.watches import ContinuousWatch, DiscreteWatch, Watch
from qlbarrier.instruments.history import Observations
from qlbarrier.instruments.terms import Monitoring, Window
from qlbarrier.market.indexes import Periods
from qlbarrier.market.legs import IborLeg
from qlbarrier.market.snapshot import Market, evaluation_day, stored_fixings
from qlbarrier.numerics.arrays import Array, Ints, Mask


class Past(NamedTuple):
    """What is known today about the unpaid caplets."""

    touched: Mask
    fixings: Array  # of the leading ones, which have fixed: NaN where the fixing is not stored
    missing: Ints  # days with no fixing on which a touch would matter


class Windows:
    def __init__(
        self,
        leg: IborLeg,
        window: Window,
        monitoring: Monitoring,
        start: ql.Date | None,
        touchDates: Sequence[ql.Date] | None = None,
        *,
        with_start: bool = False,
    ) -> None:
        self._leg, self._window, closes = leg, window, leg.fixing_days
        first, last = int(closes[0]), int(closes[-1])
        self.observations = Observations(
            monitoring, leg.rate.calendar, start, first, last, closes, touchDates, with_start=with_start
        )
        begins = self.observations.start
        opens = {
            Window.Fixing: closes,
            Window.Period: np.append(begins, closes[:-1]),
            Window.Life: 0 * closes,
        }
        self._opens, self._closes = np.maximum(opens[window], begins), closes
        self.observation = Observation.CONTINUOUS if self.observations.continuous else Observation.DISCRETE
        if window is Window.Fixing:
            self.observation = Observation.AT_EXPIRY
        self._observed: tuple[Periods, Periods] | None = None

    def past(self, market: Market, levels: Array, first: int) -> Past:
        """Reads the history of the caplets from ``first`` on. Today's observation is part of it."""
        today, leg = market.today, self._leg
        fixed = int(self._closes.searchsorted(today, "right"))
        days = self.observations.days
        days = days[days.searchsorted(self._opens[first]) : days.searchsorted(today, "right")]
        given = self.observations.touches(today)
        if given is not None:
            days = days[days == today]
        if not (days.size or fixed > first or given is not None):
            return Past(np.zeros(len(leg) - first, bool), np.empty(0), days)
        values, fixings = self.history(market, days), self.history(market, self._closes[first:fixed])
        touched = self._touched(levels, days, values, given)[first:]
        unknown = days[np.isnan(values)]
        matters = self._covers(unknown)[first:][~touched].any(axis=0)
        return Past(touched, fixings, unknown[matters])

    def history(self, market: Market, days: Ints) -> Array:
        """The index on days up to today, which is forecast if it has not fixed. NaN where it is unknown."""
        values = market.fixings(self._leg.rate.index, days)
        if days.size and days[-1] == market.today and np.isnan(values[-1]):
            periods = (
                self._leg.rate.periods(days[-1:])
                if days[-1] not in self._closes
                else self._leg.periods(market)
            )
            values[-1] = self._leg.rate.rates(market, periods.take(periods.day == days[-1])).forecast[0]
        return values

    def on_record(self, levels: Array, count: int) -> list[float]:
        """Whether each of the first ``count`` caplets has a touch on record."""
        if not count:
            return []
        given = self.observations.touches(evaluation_day())
        days = self.observations.days[: 0 if given is not None else None]
        days = days[days <= self._closes[count - 1]]
        values = np.array(stored_fixings(self._leg.rate.index, days), dtype=float)
        return list(self._touched(levels, days, values, given)[:count].astype(float).tolist())

    def watches(self, market: Market, levels: Array, first: int, past: Past) -> list[Watch]:
        """What is still to be observed, for the caplets from ``first`` on that are not yet settled."""
        opens, closes = self._opens[first:], self._closes[first:]
        live = (~past.touched & (closes > market.today) & (opens <= closes)).nonzero()[0]
        if not live.size:
            return []
        groups = [live] if self._window is Window.Life else list(live[:, None])
        levels = levels[:, first:]
        if self.observations.continuous:
            periods = self._leg.periods(market)
            observe = self._leg.rate.continuous(market, periods.take(periods.day >= market.today))
            times = market.times(np.maximum(np.array([opens, closes]), market.today))
            return [
                ContinuousWatch(
                    claims, *levels[:, claims], np.append(times[0, claims[0]], times[1, claims]), observe
                )
                for claims in groups
            ]
        periods = self._periods(market)
        periods = periods.take(slice(periods.day.searchsorted(market.today, "right"), None))
        if not periods.day.size:
            return []
        observed, watches = self._leg.rate.rates(market, periods), list[Watch]()
        for claims in groups:
            within = slice(
                periods.day.searchsorted(opens[claims[0]]),
                periods.day.searchsorted(closes[claims[-1]], "right"),
            )
            if within.stop > within.start:
                owners = claims[closes[claims].searchsorted(periods.day[within])]
                watches.append(DiscreteWatch(claims, *levels[:, owners], observed.take(within)))
        return watches

    def _periods(self, market: Market) -> Periods:
        """The period behind each observation, which on a coupon's fixing date is that coupon's own."""
        own = self._leg.periods(market)
        if self._observed is None or self._observed[0] is not own:
            observed = own.take(np.isin(own.day, self.observations.days))
            self._observed = (own, self._between_fixings.overlaid(observed))
        return self._observed[1]

    @cached_property
    def _between_fixings(self) -> Periods:
        return self._leg.rate.periods(np.setdiff1d(self.observations.days, self._closes))

    def _covers(self, days: Ints) -> Mask:
        """Whether each day is in each caplet's window, over (caplet, day)."""
        return (self._opens[:, None] <= days) & (days <= self._closes[:, None])

    def _touched(self, levels: Array, days: Ints, values: Array, given: Ints | None) -> Mask:
        lower, upper = (
            levels[:, self._closes.searchsorted(days)] if self._window is Window.Life else levels[..., None]
        )
        touched = (self._covers(days) & ((values <= lower) | (values >= upper))).any(axis=1)
        return touched if given is None else touched | self._covers(given).any(axis=1)
