"""Discrete monitoring: one forward sweep of the surviving density prices every claim.

Under the forward measure of a block of dates, the state over its decay is a time-changed Brownian motion.
So on a fixed uniform grid each step is a short convolution, and each observation cuts the density off at
the thresholds. A new block starts, on a new grid, when mean reversion or a change of volatility has made
the old spacing wasteful.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qlbarrier.numerics.arrays import Array, Ints, TooLarge
from qlbarrier.numerics.claims import Claims, Touched
from qlbarrier.numerics.cuts import stencils, weights_below
from qlbarrier.numerics.state import ScalarState

_BLOCK_DECAY = 0.3  # of the log of the state's scale, within one block
_BLOCK_CLAIMS = 24  # whose densities are kept at once
_MAX_WORK = 1e11  # multiplications in one block
_MAX_NODES = 200_000


class Resolution(NamedTuple):
    nodes: float  # per standard deviation of the shortest step
    stencil: int  # half-width of the cut at a threshold
    deviations: float  # how far out the grid goes


RESOLUTIONS = (
    Resolution(1.7, 10, 6.1),
    Resolution(2.2, 12, 6.6),
    Resolution(3.0, 16, 7.2),
    Resolution(4.0, 22, 7.8),
    Resolution(5.5, 32, 8.4),
)


class _Dates(NamedTuple):
    """The dates that matter."""

    time: Array
    bounds: Array  # the lower and upper thresholds, then the low and high ends of the state's range
    deviation: Array  # of the step that arrives


class _Ledger:
    """Follows the value of the surviving paths from date to date: what it loses is the touches."""

    def __init__(self, state: ScalarState) -> None:
        self.state = state
        self.last = (0.0, np.zeros(1), np.ones(1))
        self.times: list[float] = []
        self.losses: list[float] = []

    def record(self, time: float, points: Array, masses: Array) -> None:
        then, before, held = self.last
        carried = held @ np.exp(self.state.move(np.asarray(then), before, np.asarray(time - then)).log_weight)
        self.times.append(time)
        self.losses.append(carried - masses.sum())
        self.last = (time, points, masses)


def sweep(times: Array, thresholds: Array, claims: Claims, level: int, *, timed: bool = False) -> Touched:
    """The claims' values on paths that are at or beyond ``thresholds`` (lower, upper) at any of ``times``.

    Times and expiries are after today. ``level`` indexes RESOLUTIONS. The times of the touches are only
    worked out if ``timed``.
    """
    state, resolution = claims.state, RESOLUTIONS[level]
    dates, end = _dates(times, thresholds, claims, resolution.deviations)
    date_of = np.where(
        claims.expiry < end, dates.time.searchsorted(claims.expiry, "right") - 1, dates.time.size
    )
    touched = claims.vanilla * (date_of >= 0)
    ledger = _Ledger(state)
    time, points, masses = ledger.last
    for first, stop in _blocks(state, dates.time, date_of):
        block = _Block(state, dates, first, stop, resolution)
        arriving = state.propagate(time, points, masses, block.time[0] - time, block.points(0))
        due = slice(*date_of.searchsorted((first, stop)))
        uncut, masses = block.advance(arriving, date_of[due] - first, ledger if timed else None)
        if uncut:
            touched[:, due] -= block.values(uncut, date_of[due] - first, claims.take(due))
        time, points = block.time[-1], block.points(-1)
    if timed and end < np.inf:
        ledger.record(end, np.empty(0), np.empty(0))
    return Touched(touched, np.array(ledger.times), np.array(ledger.losses))


def _dates(times: Array, thresholds: Array, claims: Claims, deviations: float) -> tuple[_Dates, float]:
    """The dates from the first threshold in reach, and the time, if any, that no path can survive."""
    time = np.union1d(times[times <= claims.expiry[-1]], claims.expiry)
    place, expiring = time.searchsorted(times), time.searchsorted(claims.expiry)
    lower, upper = np.full(time.size + 1, -np.inf), np.full(time.size + 1, np.inf)
    np.maximum.at(lower, place, thresholds[0])
    np.minimum.at(upper, place, thresholds[1])
    lower, upper = lower[:-1], upper[:-1]
    low, high = claims.reach(time, deviations)
    fatal = np.maximum(lower, low) >= np.minimum(upper, high)
    end = float(time[fatal.argmax()]) if fatal.any() else np.inf
    keep = (lower > low) | (upper < high)
    keep[expiring] = np.logical_or.accumulate(keep)[expiring]
    keep &= time < end
    time = time[keep]
    before = np.concatenate(([0.0], time))[:-1]
    deviation = np.sqrt(claims.state.step_variance(before, time - before))
    return _Dates(time, np.array([lower, upper, low, high])[:, keep], deviation), end


def _blocks(state: ScalarState, time: Array, date_of: Ints) -> list[tuple[int, int]]:
    if not time.size:
        return []
    era = (
        np.floor((time - time[0]) * (abs(state.reversion) / _BLOCK_DECAY))
        + state.steps.searchsorted(time)
        + date_of.searchsorted(np.arange(time.size)) // _BLOCK_CLAIMS
    )
    opens = (era[1:] != era[:-1]).nonzero()[0] + 1
    return list(pairwise([0, *opens.tolist(), time.size]))


class _Block:
    """Consecutive dates on one grid, whose node j is the state j·spacing − shift on each date."""

    def __init__(
        self, state: ScalarState, dates: _Dates, first: int, stop: int, resolution: Resolution
    ) -> None:
        self.time, self.resolution = dates.time[first:stop], resolution
        # The grid resolves the steps that arrive and the one that leaves. The floor only keeps a long
        # step's decay from underflowing: by then that step is far too wide to set the spacing.
        scale = np.exp(np.maximum(state.reversion * (self.time[0] - dates.time[first : stop + 1]), -300))
        deviation = dates.deviation[first : stop + 1] / scale
        unit = deviation.min() / resolution.nodes
        self.widths = deviation[1 : self.time.size] / unit
        self.spacing = unit * scale[: self.time.size]
        self.loading = state.loading(self.time[-1] - self.time)
        self.shift = self.loading * state.variance(self.time)
        lower, upper, low, high = (dates.bounds[:, first:stop] + self.shift) / self.spacing
        self.is_cut = np.array([lower > low, upper < high])
        self.ends = np.array([np.maximum(lower, low), np.minimum(upper, high)])
        nodes = self.ends[1].max() - self.ends[0].min()
        if nodes > _MAX_NODES or nodes * 2 * resolution.deviations * self.widths.sum() > _MAX_WORK:
            raise TooLarge("the volatility between two observations is too small beside the rest")
        self.first, self.stop = np.floor(self.ends).astype(np.int64) + [
            [1 - resolution.stencil],
            [1 + resolution.stencil],
        ]

    def points(self, date: int) -> Array:
        return np.arange(self.first[date], self.stop[date]) * self.spacing[date] - self.shift[date]

    def advance(self, arriving: Array, keep: Ints, ledger: _Ledger | None) -> tuple[list[Array], Array]:
        """Steps through the block from the density on its first date.

        Returns the masses on the dates in ``keep`` before their cut, and those that survive the last date.
        """
        kernels, offsets, reaches = self._kernels()
        origin = int(self.first.min()) - max(reaches)
        grid = np.zeros(int(self.stop.max()) + max(reaches) - origin)
        width = 2 * self.resolution.stencil
        below, above = stencils(self.ends, self.resolution.stencil)[1]
        masses = arriving * self.spacing[0] * self._bond(0, self.points(0))
        kept = dict.fromkeys(keep.tolist(), masses)
        was_first = was_stop = 0
        windows = ((self.first - origin).tolist(), (self.stop - origin).tolist(), *self.is_cut.tolist())
        for date, (first, stop, cut_below, cut_above) in enumerate(zip(*windows, strict=True)):
            if reach := reaches[date]:
                masses = np.correlate(
                    grid[first - reach : stop + reach], kernels[offsets[date] : offsets[date + 1]]
                )
            if first > was_first:
                grid[was_first:first] = 0
            if stop < was_stop:
                grid[stop:was_stop] = 0
            grid[first:stop] = masses
            was_first, was_stop = first, stop
            if cut_above:
                grid[stop - width : stop] *= above[date]
            if cut_below:
                grid[first : first + width] -= masses[:width] * below[date]
            if date in kept:
                kept[date] = masses
            if ledger:
                points = self.points(date)
                ledger.record(self.time[date], points, grid[first:stop] / self._bond(date, points))
        return [kept[date] for date in keep.tolist()], grid[was_first:was_stop]

    def values(self, uncut: list[Array], date: Ints, claims: Claims) -> Array:
        """The claims' values on surviving paths, from the masses before the cut on each one's expiry."""
        masses = np.zeros((date.size, max(map(len, uncut))))
        for row, given in zip(masses, uncut, strict=True):
            row[: given.size] = given
        first, spacing, shift = self.first[date], self.spacing[date], self.shift[date]
        points = (np.arange(masses.shape[1]) + first[:, None]) * spacing[:, None] - shift[:, None]
        masses /= self._bond(date[:, None], points)
        payoffs = np.einsum(
            "pct,pctn->pcn", claims.amounts, np.exp(claims.exponents[..., None] * points[:, None])
        )
        low, high = self.ends[:, date]
        boundary = np.minimum(np.maximum((claims.boundary + shift) / spacing, low), high)
        cuts = np.array([np.where(claims.side > 0, boundary, low), np.where(claims.side > 0, high, boundary)])
        below, within = weights_below(cuts - first, masses.shape[1], self.resolution.stencil)
        return np.vecdot(within - below, payoffs * masses)

    def _bond(self, date: int | Ints, points: Array) -> Array:
        """The bond that matures on the block's last date, which is the numeraire."""
        return np.exp(-self.loading[date] * (points + self.shift[date] / 2))

    def _kernels(self) -> tuple[Array, list[int], list[int]]:
        """Every step's Gaussian end to end, where each date's starts, and how many nodes each reaches."""
        reaches = np.ceil(self.widths * (self.resolution.deviations - 0.6)).astype(np.int64)
        sizes = 2 * reaches + 1
        ends = sizes.cumsum()
        distance = (np.arange(sizes.sum()) - (ends - reaches - 1).repeat(sizes)) / self.widths.repeat(sizes)
        kernels = np.exp(distance * distance / -2)
        kernels /= np.add.reduceat(kernels, ends - sizes).repeat(sizes)
        return kernels, [0, 0, *ends.tolist()], [0, *reaches.tolist()]
