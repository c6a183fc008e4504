"""Survival under any barrier and drift, posed for the solvers of the rate products.

X less its mean is a plain Brownian motion on the clock of its variance, so the drift moves into the
thresholds. Exercise is one more observation, on the expiry. Weighting paths by the spot at expiry adds the
variance up to then to the mean, which moves the thresholds again. Every claim is then a bond for 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qlbarrier.numerics.arrays import Array, Ints
from qlbarrier.numerics.claims import Claims
from qlbarrier.numerics.panels import Corridor, Gate
from qlbarrier.numerics.problems import ContinuousProblem, DiscreteProblem
from qlbarrier.numerics.state import ScalarState
from qlbarrier.numerics.survival import Chances, Question


class Survival(ABC):
    """A question, ready to be solved at any level of resolution. Its clock runs from 0 to ``years``."""

    def __init__(self, question: Question, years: float) -> None:
        self._question, spot = question, question.spot
        self._sigma = float(np.sqrt(spot.variance[-1] / years)) or 1.0
        self._state = ScalarState(0.0, np.array([self._sigma]), discounts=False)
        self._clock = spot.variance / self._sigma**2
        self._means = spot.mean, spot.mean + np.minimum(spot.variance, spot.variance[question.expiry])

    @abstractmethod
    def solve(self, level: int) -> Chances: ...

    def _gate(self, mean: Array) -> Gate:
        """Where the option is exercised."""
        question = self._question
        strike = question.strike - float(mean[question.expiry])
        bounds = (strike, np.inf) if question.sign > 0 else (-np.inf, strike)
        return Gate(float(self._clock[question.expiry]), *bounds)

    def _bonds(self, expiry: Array) -> Claims:
        ones = np.ones((1, expiry.size, 1))
        return Claims.positive_parts(self._state, expiry, ones, 0 * ones)


class DiscreteSurvival(Survival):
    """The barrier is observed at the nodes ``observed``."""

    def __init__(self, question: Question, years: float, observed: Ints) -> None:
        super().__init__(question, years)
        self._observed = observed
        self._alive = self._posed(self._means[0], question.horizons)
        self._exercised = [self._posed(mean, question.horizons, self._gate(mean)) for mean in self._means]
        self._touches = self._posed(self._means[0], observed) if question.timed and observed.size else None

    def solve(self, level: int) -> Chances:
        exercised, tilted = (posed(level) for posed in self._exercised)
        at_touch = 0.0
        if self._touches:
            discounts = np.exp(self._question.spot.log_discount[self._observed])
            at_touch = float(-np.diff(self._touches(level), prepend=1) @ discounts)
        return Chances(self._alive(level), exercised, tilted, at_touch)

    def _posed(self, mean: Array, horizons: Ints, gate: Gate | None = None) -> Callable[[int], Array]:
        """The chance of surviving to each horizon, as a function of the level."""
        nodes = self._observed
        thresholds = self._question.levels[:, None] - mean[nodes]
        if gate:
            place = int(nodes.searchsorted(self._question.expiry))
            nodes = np.insert(nodes, place, self._question.expiry)
            thresholds = np.insert(thresholds, place, [gate.lower, gate.upper], axis=1)
        times, seen = self._clock[nodes], nodes.searchsorted(horizons, "right")
        settled = np.append(0.0, times)[seen]
        # The clock can stand still, as over a weekend under Business/252. An observation that comes after a
        # horizon but at the same time must not count for it, so the horizons up to there are solved apart.
        apart = (np.append(times, np.inf)[seen] == settled)[:-1].nonzero()[0] + 1
        problems = [
            DiscreteProblem(self._bonds(expiry), times[: count[-1]], thresholds[:, : count[-1]])
            for expiry, count in zip(np.split(settled, apart), np.split(seen, apart), strict=True)
        ]
        return lambda level: 1 - np.concatenate([posed.solve(level).values[0] for posed in problems])


class ContinuousSurvival(Survival):
    """The barrier is not yet touched. ``accuracy`` is wanted of each probability."""

    def __init__(self, question: Question, years: float, accuracy: float) -> None:
        super().__init__(question, years)
        self._accuracy = accuracy
        self._alive = self._posed(self._means[0])
        undecided = self._means if self._clock[question.expiry] > 0 else ()
        self._exercised = [self._posed(mean, self._gate(mean)) for mean in undecided]

    def solve(self, level: int) -> Chances:
        question = self._question
        touched = self._alive.solve(level, question.timed)
        alive = 1 - touched.values[0]
        if self._exercised:
            exercised, tilted = (
                posed.claims.vanilla[0] - posed.solve(level).values[0] for posed in self._exercised
            )
        else:
            exercised = tilted = alive * (question.sign * question.strike < 0)
        discounts = np.exp(np.interp(touched.times, self._clock, question.spot.log_discount))
        return Chances(alive, exercised, tilted, float(discounts @ touched.masses))

    def _posed(self, mean: Array, gate: Gate | None = None) -> ContinuousProblem:
        levels = self._question.levels
        sides = np.isfinite(levels).nonzero()[0]
        bonds = self._bonds(self._clock[self._question.horizons])
        knots = np.union1d(0.0, bonds.expiry)

        def thresholds(times: Array, _: Ints) -> Array:
            return levels[sides, None, None] - np.interp(times, self._clock, mean)

        jumps = knots[:-1] == 0
        if gate:
            # The gate cuts the paths that go on; a claim that ends on it is cut by its own boundary.
            strike = gate.lower if self._question.sign > 0 else gate.upper
            boundary = np.where(bonds.expiry == gate.time, strike, -self._question.sign * np.inf)[None]
            bonds = replace(bonds, boundary=boundary, side=self._question.sign * bonds.side)
            jumps |= knots[:-1] == gate.time
        return ContinuousProblem(bonds, Corridor(knots, jumps, sides, thresholds, gate), self._accuracy)
