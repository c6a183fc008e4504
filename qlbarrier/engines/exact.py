"""What the two exact one-factor engines share: solving each watch, and refining until the error is met."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qlbarrier.contracts.barriers import BarrierContract, CapContract, Contract, Observation, OptionContract
from qlbarrier.contracts.flows import Flows
from qlbarrier.contracts.lookbacks import LookbackContract
from qlbarrier.engines.base import ROUNDING, RateEngine, Result, checked_tolerance, shortfall
from qlbarrier.engines.lookbacks import lookback_values
from qlbarrier.engines.scalar import problem, scalar_claims, state_at
from qlbarrier.models.dynamics import Dynamics
from qlbarrier.models.live import AnyModel
from qlbarrier.models.markov import Factors
from qlbarrier.numerics.arrays import Array
from qlbarrier.numerics.extremes import Rule, Tail
from qlbarrier.numerics.panels import Panels
from qlbarrier.numerics.problems import LEVELS


class Grid(NamedTuple):
    level: int
    panels: Sequence[Panels | None]  # per watch


class ExactEngine(RateEngine):
    _observations: ClassVar[tuple[Observation, ...]]

    def __init__(self, model: AnyModel, tolerance: float = 1e-7) -> None:
        super().__init__(model)
        self._tolerance = checked_tolerance(tolerance)

    def _price(self, contract: Contract, dynamics: Dynamics, grid: Any = None) -> Result:
        if contract.observation not in self._observations:
            raise self._refusal(contract.observation.value, contract, dynamics)
        factors = self._one_factor(contract, dynamics)
        if isinstance(contract, LookbackContract):
            return self._lookback(contract, factors, grid)
        assert isinstance(contract, CapContract | OptionContract)
        return self._barrier(contract, factors, grid)

    def _result(
        self, contract: Contract, values: Array, error: float, touch: Array | None, grid: Any
    ) -> Result:
        name = type(self).__name__
        return Result(
            values, error, name, touch, shortfall(name, error, self._tolerance, contract.nominal), grid
        )

    def _barrier(self, contract: BarrierContract, factors: Factors, grid: Grid | None) -> Result:
        claims = scalar_claims(factors, contract.expiry, contract.payoffs)
        vanilla = claims.vanilla
        rebate = contract.rebate_at_touch if isinstance(contract, OptionContract) else 0.0
        stakes = np.abs(contract.if_touched - contract.if_alive)
        at_stake = (stakes * vanilla).sum(axis=0) + abs(rebate)
        allowed = self._tolerance * contract.nominal
        accuracy = min(allowed / max(at_stake.sum(), 1e-3 * contract.nominal), 1e-4) / 2
        watches = contract.watches()
        lent = grid.panels if grid and len(grid.panels) == len(watches) else repeat(None)
        problems = [
            problem(factors, watch, claims.take(watch.claims), accuracy, like)
            for watch, like in zip(watches, lent, strict=False)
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
        grid = Grid(level, [posed.panels for posed in problems])
        return self._result(
            contract, contract.worth(vanilla, touched) + cash, error, touched[0] / vanilla[0], grid
        )

    def _lookback(self, contract: LookbackContract, factors: Factors, rule: Rule | None) -> Result:
        caplets, watch = contract.caplets, contract.watch
        bonds = Flows.fixed(np.ones((caplets.payment.size, 1)), caplets.payment[:, None])
        certain = scalar_claims(factors, caplets.fixing.time, [bonds])
        accuracy = min(10 * self._tolerance, 1e-4)

        def pose(level: float) -> Tail:
            assert watch is not None
            # A claim's own fixing counts whether or not it is observed, so solve for those that fall short.
            boundary = state_at(factors, caplets.fixing, np.full(caplets.payment.size, level))[None]
            short = replace(certain, boundary=boundary, side=-contract.direction * certain.side).take(
                watch.claims
            )
            side = {"upper" if contract.direction > 0 else "lower": np.full(watch.upper.size, level)}
            posed = problem(factors, replace(watch, **side), short, accuracy)
            return lambda resolution: 1 - short.vanilla[0] + posed.solve(resolution).values[0]

        values, error, rule = lookback_values(contract, factors, pose, self._tolerance, rule)
        return self._result(contract, values, error, None, rule)
