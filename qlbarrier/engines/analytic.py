"""Closed forms for a barrier on each caplet's own fixing."""

from typing import Any

import numpy as np

from qlbarrier.contracts.barriers import CapContract, Caplets, Contract, Observation
from qlbarrier.engines.base import ROUNDING, RateEngine, Result
from qlbarrier.models.dynamics import Dynamics
from qlbarrier.numerics.arrays import Array
from qlbarrier.numerics.lognormal import truncated_moments


class AnalyticEngine(RateEngine):
    """Exact prices for ``Window.Fixing`` under every model.

    This is the point barrier cap of Chrétien and Quittard-Pinon, *Pricing Formulae for Barrier Caps*,
    section 3.1, with any fixing lag, payment date and forecast curve.
    """

    def _price(self, contract: Contract, dynamics: Dynamics, grid: Any = None) -> Result:
        if not isinstance(contract, CapContract) or contract.observation is not Observation.AT_EXPIRY:
            raise self._refusal(contract.observation.value, contract, dynamics)
        caplets = contract.caplets
        settled = (caplets.fixing.time == 0) | contract.touched
        everywhere = np.full(settled.size, np.inf)
        low = np.where(settled | np.isinf(contract.lower), -np.inf, caplets.fixing.log_growth(contract.lower))
        high = np.where(settled, np.inf, caplets.fixing.log_growth(contract.upper))
        low, high = np.array([[-everywhere, low], [everywhere, np.where(contract.touched, -np.inf, high)]])
        values = caplet_values(
            caplets, dynamics, contract.sign, contract.strikes, low[:, None], high[:, None]
        )
        vanilla, alive = values
        touched = vanilla - alive
        error = ROUNDING * contract.nominal * settled.size
        return Result(contract.worth(vanilla, touched), error, "AnalyticEngine", touched[0] / vanilla[0])


def caplet_values(
    caplets: Caplets, dynamics: Dynamics, sign: Array, strikes: Array, low: Array, high: Array
) -> Array:
    """The values of 1 and of max(sign·(L − K), 0) for each row K of ``strikes``, on the last axis but one.

    Each is paid where low < log(1 + τL) < high.
    """
    fixing = caplets.fixing
    struck = np.concatenate([-np.inf * sign[None], fixing.log_growth(strikes)])
    low, high = (
        np.where(sign > 0, np.maximum(low, struck), low),
        np.where(sign > 0, high, np.minimum(high, struck)),
    )
    values, growth = truncated_moments(*dynamics.fixing_moments(caplets), low, high)
    options = sign * (growth[..., 1:, :] - (1 + fixing.tau * strikes) * values[..., 1:, :]) / fixing.tau
    values[..., 1:, :] = np.maximum(options, 0)
    return caplets.discount * values


def vanilla_caplets(caplets: Caplets, dynamics: Dynamics, sign: Array, strike: Array) -> Array:
    """The value of max(sign·(L − strike), 0) for each caplet."""
    return caplet_values(caplets, dynamics, sign, strike[None], np.array(-np.inf), np.array(np.inf))[1]
