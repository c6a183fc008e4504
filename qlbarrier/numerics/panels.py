"""Cuts time into panels on which a moving threshold, and the flow of paths across it, are both smooth.

QuantLib does not say where a curve's pillars are, so the kinks that they put in a threshold are found
from its values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qlbarrier.numerics.arrays import Array, Ints, Mask, TooLarge, powers
from qlbarrier.numerics.claims import Claims

DEVIATIONS = 7.0  # beyond this a threshold is out of reach
OUTWARD = np.array([-1.0, 1.0])  # the direction of the lower and the upper threshold from the survivors

_LOBATTO = (1 - np.cos(np.linspace(0, np.pi, 7))) / 2
_PROBE = 1e-3  # two more samples, this close to the ends, give the slopes there
_PLACES = np.concatenate(([0, _PROBE], _LOBATTO[1:-1], [1 - _PROBE, 1]))
_MAX_PANELS = 20_000
_MAX_ROUNDS = 60


def _fit(samples: list[int]) -> Array:
    """The matrix from all the samples to the coefficients of the polynomial through these ones."""
    matrix = np.zeros((_PLACES.size, _LOBATTO.size))
    matrix[samples, : len(samples)] = np.linalg.inv(powers(_PLACES[samples], len(samples)))
    return matrix


_FINE, _COARSE = _fit([0, 2, 3, 4, 5, 6, 8]), _fit([0, 3, 4, 5, 8])
_MISFIT = np.eye(_PLACES.size) - _COARSE @ powers(_PLACES, _LOBATTO.size)


@dataclass(frozen=True)
class Corridor:
    """Thresholds that are continuous between ``knots``, and across those where ``jumps`` is false."""

    knots: Array
    jumps: Mask  # per interval: whether it opens with a jump, as the first does
    sides: Ints  # 0 if there is a lower threshold, then 1 if there is an upper one
    thresholds: Callable[
        [Array, Ints], Array
    ]  # (times by row, each row's interval) -> over (side, row, time)


class Panels(NamedTuple):
    """Panels in order of time. Between them, no threshold is in reach."""

    start: Array
    length: Array
    samples: Array  # of the thresholds, over (side, panel, place)
    opens: Array  # the time of the last jump
    end: float  # when no path is left, which may be never

    def polynomials(self, coarse: bool) -> Array:
        """The thresholds in powers of the fraction of each panel, over (power, side, panel)."""
        opening = self.samples[..., :1]
        coefficients = (self.samples - opening) @ (_COARSE if coarse else _FINE)
        coefficients[..., :1] = opening
        return coefficients.transpose(2, 0, 1)

    def take(self, which: slice) -> "Panels":
        return Panels(
            self.start[which], self.length[which], self.samples[:, which], self.opens[which], self.end
        )


def plan(corridor: Corridor, claims: Claims, accuracy: float, hints: Array | None = None) -> Panels:
    """Panels whose polynomials move the probability of a touch by about ``accuracy`` at most."""
    state, knots = claims.state, corridor.knots
    extra = np.concatenate((state.steps, hints if hints is not None else []))
    edges = np.union1d(knots, extra[(extra > knots[0]) & (extra < knots[-1])])
    todo, done, end = np.array([edges[:-1], edges[1:]]), [], np.inf
    for remaining in reversed(range(_MAX_ROUNDS)):
        trial = _Trial(corridor, claims, *todo)
        end = min(end, trial.end())
        wanted = trial.in_reach & (trial.start < end)
        cuts = trial.cuts(accuracy)
        split = wanted & (cuts[0] > 0) & (remaining > 0)
        done.append((trial, wanted & ~split))
        if not split.any():
            break
        start, length = trial.start[split], trial.length[split]
        points = np.array([start, *(start + length * cuts[:, split]), todo[1, split]])
        todo = np.array([points[:-1].ravel(), points[1:].ravel()])
        todo = todo[:, todo[1] > todo[0]]
        if todo.shape[1] > _MAX_PANELS:
            raise TooLarge("its barrier is too rough a function of time beside the volatility")
    start, length, opens = (
        np.concatenate([getattr(trial, name)[kept] for trial, kept in done])
        for name in ("start", "length", "opens")
    )
    samples = np.concatenate([trial.samples[:, kept] for trial, kept in done], axis=1)
    order = start.argsort()
    order = order[start[order] < end]
    return Panels(start[order], length[order], samples[:, order], opens[order], end)


def resampled(panels: Panels, corridor: Corridor, claims: Claims) -> Panels | None:
    """The same panels on thresholds that have moved, or None if they have moved too far for them."""
    if not panels.start.size:
        return None
    trial = _Trial(corridor, claims, panels.start, panels.start + panels.length)
    if (np.abs(trial.samples - panels.samples).max(axis=(0, 2)) > 0.2 * trial.deviation[:, -1]).any():
        return None
    return panels._replace(samples=trial.samples)


class _Trial:
    """Candidate panels, sampled and judged."""

    def __init__(self, corridor: Corridor, claims: Claims, start: Array, stop: Array) -> None:
        self.state = claims.state
        self.start, self.length = start, stop - start
        self.time = start[:, None] + self.length[:, None] * _PLACES
        self.time[:, -1] = stop
        interval = corridor.knots.searchsorted(start, "right") - 1
        self.opens = np.maximum.accumulate(np.where(corridor.jumps, corridor.knots[:-1], 0))[interval]
        self.samples = corridor.thresholds(self.time, interval)
        self.outward = OUTWARD[corridor.sides, None, None]
        self.diffusion = self.state.diffusion(start)
        self.deviation = np.sqrt(np.maximum(self.state.variance(self.time), 1e-200))
        self.misfit = np.abs((self.samples - self.samples[..., :1]) @ _MISFIT).max(axis=-1)
        reach = np.array(claims.reach(self.time, DEVIATIONS))
        self.beyond = self.outward * (reach[1 - corridor.sides] - self.samples)  # past the far end: all touch
        self.slopes = np.diff(self.samples) / np.diff(_PLACES)
        sag = np.ptp(self.slopes, axis=-1) / 8  # how far a threshold can dip between samples
        self.near = (self.outward * (self.samples - reach[corridor.sides])).min(axis=-1) < sag
        self.in_reach = self.near.any(axis=0)

    def end(self) -> float:
        """A time by which every path has touched, as far as these panels show."""
        over = (self.beyond >= 0).any(axis=0)
        over[:, 0] &= self.start == 0  # a window that opens beyond its threshold ends at the next sample
        if len(self.samples) == 2:
            # Between two thresholds, survival decays at least at the rate π²σ²/2w² − |a|/2.
            width = (self.samples[1] - self.samples[0]).max(axis=-1)
            rate = np.pi**2 / 2 * self.diffusion / width**2 - abs(self.state.reversion) / 2
            over |= rate[:, None] * (self.time - self.start[:, None]) > 28
        return float(self.time[over].min(initial=np.inf))

    def cuts(self, accuracy: float) -> Array:
        """Two fractions at which to split each panel: equal for a single cut, and zero for none."""
        length, spread = self.length, np.sqrt(self.diffusion * self.length)
        distance = np.minimum(
            np.maximum(self.outward * self.samples / self.deviation, -DEVIATIONS), DEVIATIONS
        )
        closest = np.maximum(distance.min(axis=-1), 0)
        exposure = np.exp(closest**2 / -2) * self.near / self.deviation[:, -1]
        weight = exposure * np.minimum(spread / self.deviation[:, -1], 1)
        rough = (self.misfit * weight > accuracy) & (self.misfit > 1e-13)

        age = self.start - self.opens
        speed = np.abs(self.slopes).max(axis=-1) + abs(self.state.reversion) * length * np.abs(
            self.samples[..., 0]
        )
        swift = (speed * exposure * self.deviation[:, -1] > 2 * spread) & (speed < 200 * spread)
        steep = self.near & (np.ptp(distance, axis=-1) > np.maximum(1.2, 0.45 * closest))
        long = (abs(self.state.reversion) * length > 0.5) | (length > 1.1) | (swift | steep).any(axis=0)
        early = ((age > 0) & (length > 3.5 * age)) | ((self.start == 0) & self.in_reach)
        if len(self.samples) == 2:
            long |= spread > 0.8 * (self.samples[1] - self.samples[0]).min(axis=-1)

        cuts = np.zeros((2, length.size))
        cuts[:, long] = 0.5
        cuts[:, early] = [[1 / 16], [1 / 4]]
        if (which := rough.any(axis=0)).any():
            side = (self.misfit * weight).argmax(axis=0)[which]
            cuts[:, which] = _kink(self.samples[side, which], self.slopes[side, which])
        return cuts * (length > 1e-11 * self.start + 1e-22)


def _kink(samples: Array, slopes: Array) -> Array:
    """Where each row of samples bends most, by the meeting of the chords on either side of a cell."""
    turn = slopes[:, 2:] - slopes[:, :-2]
    cell = np.abs(turn).argmax(axis=1) + 1
    row = np.arange(cell.size)
    before, within, after = (slopes[row, cell + offset] for offset in (-1, 0, 1))
    # A bend at a cell's edge shows in its neighbour as well, and both give the same place.
    fraction = np.minimum(np.maximum((after - within) / np.where(after == before, 1, after - before), 0), 1)
    place = _PLACES[cell] + fraction * np.diff(_PLACES)[cell]
    sharp = np.abs(after - before) > 0.45 * np.abs(np.diff(slopes)).sum(axis=1)
    return np.where(sharp, place, 0.5)
