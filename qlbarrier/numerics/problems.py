"""A barrier on the scalar state, ready to be solved at any level of resolution.

Level 0 is the coarsest. The gap between two levels is how the engines measure their error.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from qlbarrier.numerics.arrays import Array
from qlbarrier.numerics.claims import Claims, Touched
from qlbarrier.numerics.convolution import Sweep
from qlbarrier.numerics.panels import OUTWARD, Corridor, Gate, Panels
from qlbarrier.numerics.passage import first_passage
from qlbarrier.numerics.planning import plan, resampled

LEVELS = 5


class Problem(Protocol):
    claims: Claims

    @property
    def panels(self) -> Panels | None:
        """To lend to a nearby problem."""

    def solve(self, level: int, timed: bool = False) -> Touched: ...


def _touched_today(claims: Claims) -> Touched:
    return Touched(claims.vanilla, np.zeros(1), np.ones(1))


def _after(claims: Claims, time: float) -> tuple[int, Claims]:
    """How many claims expire by ``time``, and the others. Under 30/360 a later date can be at time 0."""
    expired = int(claims.expiry.searchsorted(time, "right"))
    return expired, claims.take(slice(expired, None))


def _padded(touched: Touched, expired: int) -> Touched:
    return touched._replace(values=np.pad(touched.values, ((0, 0), (expired, 0)))) if expired else touched


def _untouched(claims: Claims) -> Touched:
    return Touched(np.zeros(claims.boundary.shape), np.empty(0), np.empty(0))


class DiscreteProblem:
    """Observations at ``times`` of two rows of thresholds: lower, then upper."""

    def __init__(self, claims: Claims, times: Array, thresholds: Array) -> None:
        self.claims = claims
        self.panels: Panels | None = None
        today = int(times.searchsorted(0, "right"))
        self.at_once = today > 0 and bool((OUTWARD[:, None] * thresholds[:, :today] <= 0).any())
        self._expired, live = _after(claims, 0)
        self._sweep = Sweep(times[today:], thresholds[:, today:], live) if live.expiry.size else None

    def solve(self, level: int, timed: bool = False) -> Touched:
        if self.at_once:
            return _touched_today(self.claims)
        if self._sweep is None:
            return _untouched(self.claims)
        return _padded(self._sweep.solve(level, timed), self._expired)


class ContinuousProblem:
    """``accuracy`` is wanted of the probability of a touch.

    ``like`` lends the panels of a nearby problem, and ``kinks`` those of the same corridor at another level.
    """

    def __init__(
        self,
        claims: Claims,
        corridor: Corridor,
        accuracy: float,
        like: Panels | None = None,
        kinks: Array | None = None,
    ) -> None:
        self.claims, self._corridor, self._accuracy = claims, corridor, accuracy
        self._expired, self._live = _after(claims, corridor.knots[0])
        self.panels: Panels | None = None
        self._planned_for = LEVELS
        if self._live.expiry.size:
            self.panels = like and resampled(like, corridor, self._live)
            if self.panels is None:
                self.panels, self._planned_for = plan(corridor, self._live, accuracy, kinks), 1

    def solve(self, level: int, timed: bool = False) -> Touched:
        if self.panels is None:
            return _untouched(self.claims)
        if level > self._planned_for:
            # Levels 0 and 1 differ in their polynomials. Finer ones need new panels to see past those.
            accuracy = self._accuracy / 8 ** (level - 1)
            self.panels, self._planned_for = (
                plan(self._corridor, self._live, accuracy, self.panels.kinks),
                level,
            )
        if self.panels.end == 0:
            return _touched_today(self.claims)
        return _padded(first_passage(self.panels, self._corridor, self._live, level), self._expired)


class InstantFirst:
    """A continuous problem that opens with one more observation, at thresholds of its own.

    That one alone settles the claims that expire at the opening.
    """

    def __init__(self, thresholds: Array, corridor: Corridor, pose: Callable[[Corridor], Problem]) -> None:
        opens = corridor.knots[:1]
        self._later = pose(replace(corridor, gate=Gate(opens[0], *thresholds[:, 0])))
        self.claims = self._later.claims
        self._first = DiscreteProblem(self.claims, opens, thresholds)
        self._settled = (self.claims.expiry <= opens) | self._first.at_once

    @property
    def panels(self) -> Panels | None:
        return self._later.panels

    def solve(self, level: int, timed: bool = False) -> Touched:
        later = self._later.solve(level, timed)
        return later._replace(values=np.where(self._settled, self._first.solve(level).values, later.values))
