"""What the two exact one-factor engines share: solving each watch, and refining until the error is met."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qlbarrier.contracts.barriers import BarrierContract, Contract, Observation, OptionContract
from qlbarrier.contracts.watches import ContinuousWatch, Watch
from qlbarrier.engines.base import ROUNDING, RateEngine, Result, checked_tolerance, shortfall
from qlbarrier.engines.scalar import scalar_claims, thresholds
from qlbarrier.models.dynamics import Dynamics
from qlbarrier.models.live import AnyModel
from qlbarrier.models.markov import Factors
from qlbarrier.numerics.arrays import Array, Ints
from qlbarrier.numerics.claims import Claims
from qlbarrier.numerics.panels import Corridor, Panels
from qlbarrier.numerics.problems import LEVELS, ContinuousProblem, DiscreteProblem, Problem


class Grid(NamedTuple):
    level: int
    panels: Sequence[Panels | None]  # per watch


def problem(
    factors: Factors, watch: Watch, claims: Claims, accuracy: float, like: Panels | None = None
) -> Problem:
    """A watch as thresholds on the state."""
    if not isinstance(watch, ContinuousWatch):
        levels = thresholds(factors, watch.observed, watch.lower, watch.upper)
        return DiscreteProblem(claims, watch.observed.time, levels)
    lasting = watch.knots[1:] > watch.knots[:-1]
    if not lasting.any():
        return DiscreteProblem(
            claims,
            watch.knots[:1],
            thresholds(factors, watch.observe(watch.knots[:1]), watch.lower[:1], watch.upper[:1]),
        )
    levels = np.array([watch.lower, watch.upper])[:, lasting]
    falls = not getattr(watch.observe(watch.knots[:1]), "rises", True)
    sides = np.isfinite(levels[:: -1 if falls else 1, 0]).nonzero()[0]

    def sample(times: Array, interval: Ints) -> Array:
        states = thresholds(
            factors, watch.observe(times.ravel()), *levels[:, interval.repeat(times.shape[1])]
        )
        return states[sides].reshape(sides.size, *times.shape)

    jumps = np.append(True, (levels[:, 1:] != levels[:, :-1]).any(axis=0))
    return ContinuousProblem(claims, Corridor(np.unique(watch.knots), jumps, sides, sample), accuracy, like)


class ExactEngine(RateEngine):
    _observations: ClassVar[tuple[Observation, ...]]

    def __init__(self, model: AnyModel, tolerance: float = 1e-7) -> None:
        super().__init__(model)
        self._tolerance = checked_tolerance(tolerance)

    def _price(self, contract: Contract, dynamics: Dynamics, grid: Any = None) -> Result:
        if contract.observation not in self._observations:
            raise self._refusal(contract.observation.value, contract, dynamics)
        factors = self._one_factor(contract, dynamics)
        assert isinstance(contract, BarrierContract)
        return self._barrier(contract, factors, grid)

    def _barrier(self, contract: BarrierContract, factors: Factors, grid: Grid | None) -> Result:
        claims = scalar_claims(factors, contract.expiry, contract.payoffs)
        vanilla = claims.vanilla
        rebate = contract.rebate_at_touch if isinstance(contract, OptionContract) else 0.0
        stakes = np.abs(contract.if_touched - contract.if_alive)
        at_stake = (stakes * vanilla).sum(axis=0) + abs(rebate)
        allowed = self._tolerance * contract.nominal
        accuracy = min(allowed / max(at_stake.sum(), 1e-3 * contract.nominal), 1e-4) / 2
        watches = contract.watches()
        problems = [
            problem(
                factors,
                watch,
                claims if watch.claims.size == claims.expiry.size else claims.take(watch.claims),
                accuracy,
                like,
            )
            for watch, like in zip(
                watches,
                grid.panels if grid and len(grid.panels) == len(watches) else [None] * len(watches),
                strict=True,
            )
        ]

        def solve(level: int) -> tuple[Array, float]:
            touched, cash = vanilla * contract.touched, 0.0
            for watch, posed in zip(watches, problems, strict=True):
                touched[:, watch.claims], times, masses = posed.solve(level, timed=rebate != 0)
                if rebate and isinstance(contract, OptionContract):
                    cash += rebate * float(contract.discount(times) @ masses)
            return touched, cash

        level, error = grid.level if grid else 0, 0.0
        touched, cash = solve(level)
        while not grid and level < LEVELS - 1 and (level == 0 or error > allowed):
            level += 1
            (coarse, coarse_cash), (touched, cash) = (touched, cash), solve(level)
            change = np.abs(touched - coarse)
            # Two prices can agree by accident; that the probabilities do too is far less likely.
            error = np.maximum((stakes * change).sum(axis=0), at_stake * change[0] / vanilla[0]).sum()
            error += abs(cash - coarse_cash)
        touched = np.minimum(np.maximum(touched, 0), vanilla)
        error = float(error) + ROUNDING * contract.nominal * claims.expiry.size
        name = type(self).__name__
        return Result(
            contract.worth(vanilla, touched) + cash,
            error,
            name,
            touched[0] / vanilla[0],
            shortfall(name, error, self._tolerance, contract.nominal),
            Grid(level, [getattr(posed, "panels", None) for posed in problems]),
        )
