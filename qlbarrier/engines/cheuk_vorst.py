"""Cheuk and Vorst's shifted lattice."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qlbarrier.contracts.barriers import CapContract, Contract, OptionContract
from qlbarrier.contracts.flows import Observed
from qlbarrier.contracts.watches import ContinuousWatch, Watch
from qlbarrier.engines.base import ROUNDING, RateEngine, Result
from qlbarrier.engines.scalar import scalar_claims, thresholds
from qlbarrier.market.checks import whole_number
from qlbarrier.models.dynamics import Dynamics
from qlbarrier.models.live import AnyModel
from qlbarrier.models.markov import Factors
from qlbarrier.numerics.arrays import Array, Ints, TooLarge
from qlbarrier.numerics.claims import Claims
from qlbarrier.numerics.lattice.branching import Survival
from qlbarrier.numerics.lattice.continuous import ContinuousLattice
from qlbarrier.numerics.lattice.discrete import DiscreteLattice
from qlbarrier.numerics.lattice.layout import DEVIATIONS, Resolution
from qlbarrier.numerics.lattice.published import PublishedLattice

MAX_TIME_STEPS = 100_000
MAX_LATTICE_STEPS = 250_000  # once the contract's own dates and any refinement are counted

# What the thesis's lattice reaches on its own trades, as fractions of the nominal.
_ERROR_AT_ONE_STEP = 0.03
_ERROR_AT_ONE_STEP_PER_OBSERVATION = 5e-4

_FIRST_MULTIPLE, _LAST_MULTIPLE = 4, 32
_FLOOR = 1e-9  # of what is at stake: the paths that the lattice leaves out
_POOR, _SMALL = 0.02, 3e-5  # an error above both these fractions, of the price and the nominal, is warned of
_CHUNK = 2048  # thresholds found at once, which bounds the memory


class CheukVorstEngine(RateEngine):
    """Barrier swaptions, bond options, caps and floors on a one-factor lattice that follows the barrier.

    Where the lattice of Yang, *Interest Rate Barrier Options Pricing*, applies and is as accurate as it is
    on his own trades, the price is that lattice's with exactly ``timeSteps`` steps. Elsewhere it comes from
    a corrected lattice, which takes more steps if the contract needs them. The error is measured against
    corrected lattices at three resolutions.
    """

    def __init__(self, model: AnyModel, timeSteps: int) -> None:
        super().__init__(model)
        self._steps = whole_number("timeSteps", timeSteps, 1, MAX_TIME_STEPS)

    def _price(self, contract: Contract, dynamics: Dynamics, grid: Any = None) -> Result:
        if not isinstance(contract, CapContract | OptionContract):
            raise self._refusal("lookbacks or caps on compounded overnight rates", contract, dynamics)
        pricing = _Pricing(contract, self._one_factor(contract, dynamics), self._steps)
        if grid is not None:
            return pricing.result(pricing.corrected(grid.multiple).plus(grid.bias), 0.0, grid)

        outcome, error, multiple = pricing.refined()
        published = pricing.published()
        if published and (gap := pricing.gap(published, outcome) + error) <= pricing.allowance(outcome):
            return pricing.result(published, gap, _Grid(multiple, published.plus(outcome, -1)))
        return pricing.result(outcome, error, _Grid(multiple, None))


class _Outcome(NamedTuple):
    alive: Array  # the value of each payoff on paths that never touch, over (payoff, claim)
    cash: float  # of the rebate at the touch

    def plus(self, other: "_Outcome | None", sign: int = 1) -> "_Outcome":
        return _Outcome(self.alive + sign * other.alive, self.cash + sign * other.cash) if other else self


class _Grid(NamedTuple):
    """The thesis's lattice is too jagged to bump, so bumps move the corrected one and keep the gap."""

    multiple: int
    bias: _Outcome | None


class _Pricing:
    """One contract on its lattices."""

    def __init__(self, contract: CapContract | OptionContract, factors: Factors, steps: int) -> None:
        self._contract, self._factors, self._steps = contract, factors, steps
        self._claims = scalar_claims(factors, contract.expiry, contract.payoffs)
        self._stakes = np.abs(contract.if_touched - contract.if_alive)
        self._watches = contract.watches()
        self._lattices = [self._lattice(watch) for watch in self._watches]
        self._total = sum(lattice.steps for lattice in self._lattices)
        if self._total * _FIRST_MULTIPLE > MAX_LATTICE_STEPS:
            raise TooLarge(f"its dates and mean reversion need over {MAX_LATTICE_STEPS:,} lattice steps")

    def corrected(self, multiple: int) -> _Outcome:
        resolution = Resolution(multiple, self._total)
        outcome = self._outcome([lattice.solve(resolution) for lattice in self._lattices])
        return outcome._replace(alive=np.clip(outcome.alive, 0, self._claims.vanilla))

    def refined(self) -> tuple[_Outcome, float, int]:
        """The corrected lattice, doubled until it is within the target; its error; and its multiple."""
        multiple = _FIRST_MULTIPLE
        fine, medium, coarse = (self.corrected(multiple // divisor) for divisor in (1, 2, 4))
        while True:
            # The error falls about four times a doubling, but unevenly: two lattices can agree by accident.
            error = max(self.gap(fine, medium), self.gap(medium, coarse) / 4)
            affordable = multiple < _LAST_MULTIPLE and 2 * multiple * self._total <= MAX_LATTICE_STEPS
            if error <= _ERROR_AT_ONE_STEP / self._steps * self._contract.nominal or not affordable:
                return fine, error, multiple
            multiple *= 2
            fine, medium, coarse = self.corrected(multiple), fine, medium

    def published(self) -> _Outcome | None:
        """The thesis's lattice, or None for a contract that is outside its assumptions."""
        contract, claims, steps = self._contract, self._claims, self._steps
        if not (isinstance(contract, OptionContract) and self._watches and contract.time > 0):
            return None
        (watch,), state, step = self._watches, claims.state, contract.time / steps
        times = step * np.arange(steps + 2)
        times[-2] = contract.time
        low, high = claims.reach(contract.expiry, DEVIATIONS)
        observed = None
        if isinstance(watch, ContinuousWatch):
            on_grid = watch.knots[0] == 0 and watch.knots[-1] == contract.time
        else:
            places = watch.observed.time / step
            on_grid = places[0] > 0 and np.abs(places - np.rint(places)).max() < 1e-6
            observed = np.isin(np.arange(1, steps + 1), np.rint(places))
        if (
            not on_grid
            or getattr(watch, "observe", None) is None
            or (state.steps < times[-1]).any()
            or times[-1] > contract.underlying.payment.max()  # the curve need not reach so far
            or step * max(abs(state.reversion), (high - low)[0]) > 0.1  # its drift and discounting are linear
            or (high - low)[0] > Resolution(1, steps).widest * np.sqrt(3 * state.variance(times[1]))
        ):
            return None
        levels = self._thresholds(watch, watch.observe, times[1:-1], np.zeros(steps, np.int64))
        return self._outcome(
            [PublishedLattice(claims, times, contract.discount(times), levels, observed).solve()]
        )

    def allowance(self, corrected: _Outcome) -> float:
        """The error within which the thesis's lattice is kept. It is less for a small price or a rare touch."""
        (watch,), nominal = self._watches, self._contract.nominal
        observations = 0 if isinstance(watch, ContinuousWatch) else watch.lower.size
        error = max(_ERROR_AT_ONE_STEP, _ERROR_AT_ONE_STEP_PER_OBSERVATION * observations) / self._steps
        touch = 1 - corrected.alive[0, 0] / self._claims.vanilla[0, 0]
        return float(
            error * min(nominal, 200 * self._stakes[1, 0] * corrected.alive[1, 0], 100 * touch * nominal)
        )

    def gap(self, first: _Outcome, second: _Outcome) -> float:
        return float((self._stakes * np.abs(first.alive - second.alive)).sum()) + abs(
            first.cash - second.cash
        )

    def result(self, outcome: _Outcome, error: float, grid: _Grid) -> Result:
        contract, vanilla = self._contract, self._claims.vanilla
        # The thesis's knock-out can exceed the exact vanilla by its error, but no knock-in may be negative.
        touched = np.maximum(vanilla - outcome.alive, 0)
        values = contract.worth(outcome.alive + touched, touched) + outcome.cash
        error += _FLOOR * float((self._stakes * vanilla).sum()) + ROUNDING * contract.nominal * values.size
        warning = None
        if error > max(_POOR * abs(values.sum()), _SMALL * contract.nominal):
            warning = (
                f"timeSteps is {self._steps:,}, which is too coarse for this trade: the price is "
                f"{values.sum():.6g} with an error of {error:.3g}. Take more steps, or use qb.AutoEngine"
            )
        return Result(values, error, "CheukVorstEngine", touched[0] / vanilla[0], warning, grid)

    def _lattice(self, watch: Watch) -> ContinuousLattice | DiscreteLattice:
        claims: Claims = self._claims.take(watch.claims)
        step = _FIRST_MULTIPLE * (self._claims.expiry[-1] or 1.0) / self._steps
        if isinstance(watch, ContinuousWatch):
            return ContinuousLattice(
                claims, watch.knots, partial(self._thresholds, watch, watch.observe), step
            )
        levels = thresholds(self._factors, watch.observed, watch.lower, watch.upper)
        return DiscreteLattice(claims, watch.observed.time, levels, step)

    def _thresholds(
        self, watch: Watch, observe: Callable[[Array], Observed], times: Array, level: Ints
    ) -> Array:
        """On the state at each time, for the watch's levels at the places ``level``."""
        parts = (slice(start, start + _CHUNK) for start in range(0, times.size, _CHUNK))
        return np.hstack(
            [
                thresholds(
                    self._factors, observe(times[part]), watch.lower[level[part]], watch.upper[level[part]]
                )
                for part in parts
            ]
        )

    def _outcome(self, survivals: list[Survival]) -> _Outcome:
        contract = self._contract
        alive, cash = self._claims.vanilla * ~contract.touched, 0.0
        for watch, survival in zip(self._watches, survivals, strict=True):
            alive[:, watch.claims] = survival.values
            if isinstance(contract, OptionContract) and contract.rebate_at_touch:
                cash += contract.rebate_at_touch * float(contract.discount(survival.times) @ survival.masses)
        return _Outcome(alive, cash)
