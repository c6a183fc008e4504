"""Reduces a contract under a one-factor model to thresholds on the state and sums of exponentials of it."""

from collections.abc import Sequence

import numpy as np

from qlbarrier.contracts.flows import Flows, Observed, Rates
from qlbarrier.models.markov import Factors
from qlbarrier.numerics.arrays import Array
from qlbarrier.numerics.claims import Claims, sign_change


def scalar_claims(factors: Factors, expiry: Array, payoffs: Sequence[Flows]) -> Claims:
    """The positive part of each payoff at ``expiry``."""
    terms = max(payoff.amount.shape[-1] for payoff in payoffs)
    table = np.zeros((4, len(payoffs), expiry.size, terms))
    table[1:] = expiry[:, None]
    for row, flows in enumerate(payoffs):
        table[:, row, :, : flows.amount.shape[-1]] = flows.amount, flows.payment, flows.start, flows.end
    amounts, exponents = factors.exponentials(expiry, Flows(*table))
    return Claims.positive_parts(factors.scalar, expiry, amounts, exponents[..., 0])


def rate_line(factors: Factors, rates: Rates) -> tuple[Array, Array]:
    """The intercept and slope of log(1 + τL) in the state."""
    state = factors.scalar
    lag, length = rates.start - rates.time, rates.end - rates.start
    slope = state.decay(lag) * state.loading(length)
    return rates.growth + slope * (state.loading(lag) + slope / 2) * state.variance(rates.time), slope


def state_at(factors: Factors, observed: Observed, level: Array) -> Array:
    """The state at which each observed value equals its level."""
    if isinstance(observed, Rates):
        intercept, slope = rate_line(factors, observed)
        return (observed.log_growth(level) - intercept) / slope
    excess = Flows.joined([observed.numerator, observed.denominator.scaled(-level[:, None])])
    amounts, exponents = factors.exponentials(observed.time, excess)
    root, _ = sign_change(amounts, exponents[..., 0])
    # A level that the ratio never reaches has no root, and is reported as if the ratio rose.
    return np.clip(np.where(np.isinf(root) & (not observed.rises), -root, root), -1e3, 1e3)


def thresholds(factors: Factors, observed: Observed, lower: Array, upper: Array) -> Array:
    """The states, lower then upper, at or beyond which each observation is a touch."""
    rises = isinstance(observed, Rates) or observed.rises
    states = np.empty((2, observed.time.size))
    for side, level in enumerate((lower, upper) if rises else (upper, lower)):
        states[side] = (side - 0.5) * np.inf if np.isinf(level[0]) else state_at(factors, observed, level)
    return states
