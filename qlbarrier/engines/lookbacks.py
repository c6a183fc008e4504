"""A lookback's value from the probabilities that its extreme reaches each level.

Levels and extremes here are multiplied by the contract's direction, which makes every extreme a maximum.
"""

from collections.abc import Callable

import numpy as np

from qlbarrier.contracts.flows import Rates
from qlbarrier.contracts.lookbacks import LookbackContract
from qlbarrier.contracts.watches import ContinuousWatch, Watch
from qlbarrier.engines.analytic import vanilla_caplets
from qlbarrier.engines.base import ROUNDING
from qlbarrier.models.dynamics import Dynamics
from qlbarrier.numerics.arrays import Array
from qlbarrier.numerics.extremes import Integrals, Rule, Tail, integrate_tails

_SAMPLES = np.linspace(0, 1, 9)[1:]  # of a continuous watch, in each interval


def lookback_values(
    contract: LookbackContract,
    dynamics: Dynamics,
    pose: Callable[[float], Tail],
    tolerance: float,
    like: Rule | None = None,
) -> Integrals:
    """Each caplet's value, and the error of their sum, in currency.

    ``pose`` takes a level of the index. Its result gives, for each claim of the watch, the probability under
    the payment's measure that the watch or the claim's own fixing reaches that level.
    """
    caplets, direction, watch = contract.caplets, contract.direction, contract.watch
    stakes, allowed = contract.weight * caplets.discount, tolerance * contract.nominal
    mean, variance = dynamics.fixing_moments(caplets)
    at_risk = np.abs(stakes) @ (np.sqrt(variance) / caplets.fixing.tau)
    deviations = np.sqrt(2 * np.log(30 * max(at_risk / allowed, 1e3)))

    low, high = _range(caplets.fixing, dynamics, direction, deviations, caplets.payment[-1])
    if watch:
        seen = _watched_range(watch, caplets.fixing.time[watch.claims], contract, dynamics, deviations)
        low[watch.claims], high[watch.claims] = np.maximum(seen, [low[watch.claims], high[watch.claims]])
    forward = direction * np.expm1(mean + variance / 2) / caplets.fixing.tau
    struck = forward if contract.strike is None else direction * contract.strike
    floor = np.maximum(
        np.maximum(low, direction * contract.running), -np.inf if contract.strike is None else struck
    )

    above = (
        vanilla_caplets(caplets, dynamics, np.full(floor.size, direction), direction * floor)
        / caplets.discount
    )
    error, rule = ROUNDING * contract.nominal * floor.size, Rule(0, [], 0)
    if watch:
        ends = floor[watch.claims], high[watch.claims]
        tails = integrate_tails(
            lambda level: pose(direction * level), *ends, stakes[watch.claims], 0.95 * allowed, like
        )
        above[watch.claims], rule = tails.values, tails.rule
        error += tails.error + allowed / 100 * min(at_risk / allowed / 1e3, 1)  # for the levels left out
    return Integrals(stakes * np.maximum(floor + above - struck, 0), float(error), rule)


def _range(rates: Rates, dynamics: Dynamics, direction: int, deviations: float, horizon: float) -> Array:
    """The least and the most that each rate can be, under the measure of any payment up to ``horizon``."""
    span = rates.start, rates.end
    against = np.array([rates.start, rates.time]), np.array([rates.end, np.maximum(rates.end, horizon)])
    variance, tilt = np.abs(dynamics.covariance(rates.time, span, against))
    spread = deviations * np.sqrt(variance) + variance + tilt
    return direction * np.expm1(rates.growth + direction * np.array([-spread, spread])) / rates.tau


def _watched_range(
    watch: Watch, expiry: Array, contract: LookbackContract, dynamics: Dynamics, deviations: float
) -> Array:
    """The least and the most that the watch's extreme can be by each expiry."""
    if isinstance(watch, ContinuousWatch):
        times = np.outer(watch.knots[:-1], 1 - _SAMPLES) + np.outer(watch.knots[1:], _SAMPLES)
        rates = watch.observe(np.union1d(watch.knots, times))
    else:
        rates = watch.observed
    assert isinstance(rates, Rates)
    ends = _range(rates, dynamics, contract.direction, deviations, contract.caplets.payment[-1])
    if isinstance(watch, ContinuousWatch) and rates.time.size > 2:
        # Where the forecast bends down, it can peak between two samples by no more than the bend.
        steps = np.diff(rates.time)
        slopes = np.diff(contract.direction * rates.forecast) / steps
        bend = np.maximum(-np.diff(slopes), 0) * np.maximum(steps[1:], steps[:-1])
        ends[1, 1:-1] += bend
        ends[1, -1] += bend[-1]
    running = np.maximum.accumulate(np.pad(ends, ((0, 0), (1, 0)), constant_values=-np.inf), axis=1)
    return running[:, rates.time.searchsorted(expiry, "right")]
