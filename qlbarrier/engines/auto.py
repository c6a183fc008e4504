"""The engine that picks an engine."""

from typing import Any

from qlbarrier.contracts.barriers import Contract, Observation
from qlbarrier.engines.analytic import AnalyticEngine
from qlbarrier.engines.base import RateEngine, Result, checked_tolerance
from qlbarrier.engines.fortet import FortetEngine
from qlbarrier.engines.quadrature import QuadratureEngine
from qlbarrier.models.dynamics import Dynamics
from qlbarrier.models.live import AnyModel


class AutoEngine(RateEngine):
    """Prices every rate instrument by the fastest exact method, and never by an approximation."""

    def __init__(self, model: AnyModel, tolerance: float = 1e-7) -> None:
        super().__init__(model)
        self._tolerance = checked_tolerance(tolerance)

    def _price(self, contract: Contract, dynamics: Dynamics, grid: Any = None) -> Result:
        return self._choice(contract, dynamics)._price(contract, dynamics, grid)

    def _choice(self, contract: Contract, dynamics: Dynamics) -> RateEngine:
        if contract.observation is Observation.AT_EXPIRY:
            return AnalyticEngine(self._model)
        self._markov(contract, dynamics)
        exact = FortetEngine if contract.observation is Observation.CONTINUOUS else QuadratureEngine
        return exact(self._model, self._tolerance)
