"""Solves a barrier contract's watches at finer and finer resolutions, until two agree."""

from collections.abc import Callable, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from qlbarrier.contracts.barriers import BarrierContract, OptionContract
from qlbarrier.engines.base import ROUNDING
from qlbarrier.numerics.arrays import Array, Ints
from qlbarrier.numerics.panels import Panels
from qlbarrier.numerics.problems import LEVELS, Problem

Pose = Callable[[float, Panels | None], Problem]  # from ContinuousProblem's ``accuracy`` and ``like``


class Grid(NamedTuple):
    level: int
    panels: Sequence[Panels | None]  # per part


class Solution(NamedTuple):
    values: Array
    error: float
    touch: Array | None
    grid: object


def refined(
    contract: BarrierContract,
    vanilla: Array,
    parts: Sequence[tuple[Ints, Pose]],
    tolerance: float,
    grid: Grid | None,
) -> Solution:
    """``vanilla`` runs over (payoff, claim), and each part poses the problem that settles some claims."""
    rebate = contract.rebate_at_touch if isinstance(contract, OptionContract) else 0.0
    stakes = np.abs(contract.if_touched - contract.if_alive)
    at_stake = (stakes * vanilla).sum(axis=0) + abs(rebate)
    allowed = tolerance * contract.nominal
    accuracy = min(allowed / max(at_stake.sum(), 1e-3 * contract.nominal), 1e-4) / 2
    lent = grid.panels if grid and len(grid.panels) == len(parts) else repeat(None)
    problems = [(claims, pose(accuracy, like)) for (claims, pose), like in zip(parts, lent, strict=False)]

    def solve(level: int) -> tuple[Array, float]:
        touched, cash = vanilla * contract.touched, 0.0
        for claims, posed in problems:
            touched[:, claims], times, masses = posed.solve(level, timed=rebate != 0)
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
    return Solution(
        contract.worth(vanilla, touched) + cash,
        float(error) + ROUNDING * contract.nominal * vanilla.shape[1],
        touched[0] / vanilla[0],
        Grid(level, [posed.panels for _, posed in problems]),
    )
