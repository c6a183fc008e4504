"""What all instruments share: an engine, and a result that lasts while the market does."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np

from qlbarrier.contracts.barriers import BarrierContract, Contract
from qlbarrier.engines.base import RateEngine, Result
from qlbarrier.errors import ApproximationWarning, Error
from qlbarrier.instruments.terms import BarrierTerms
from qlbarrier.market import checks
from qlbarrier.market.snapshot import Market
from qlbarrier.models.dynamics import Dynamics
from qlbarrier.models.live import read_dynamics
from qlbarrier.numerics.arrays import TooLarge


class Instrument(ABC):
    def NPV(self) -> float:
        """The value today, on the market as it stands now."""
        return result_of(self).npv

    def errorEstimate(self) -> float:
        """The numerical error of NPV() in currency, as the engine measured it."""
        return result_of(self).error

    @abstractmethod
    def isExpired(self) -> bool:
        """Whether nothing is left to pay."""

    @abstractmethod
    def _calculate(self) -> Result:
        """Prices a trade that has not expired."""


def result_of(instrument: Instrument) -> Result:
    """Prices once, and warns if the engine has something to say."""
    if instrument.isExpired():
        return Result(np.zeros(0), 0.0, "expired", np.zeros(0))
    result = instrument._calculate()
    if not np.isfinite(result.npv + result.error):
        raise Error(
            f"{result.engine} overflowed: check the model's volatility and mean reversion, and the curves"
        )
    if result.warning:
        warnings.warn(result.warning, ApproximationWarning, stacklevel=3)
    return result


class RateInstrument(Instrument):
    """An instrument that a Gaussian model of interest rates prices."""

    _engine: RateEngine | None = None
    _last: tuple[Hashable, Market, Result] | None = None

    def setPricingEngine(self, engine: RateEngine) -> None:
        self._engine = checks.instance(
            "engine", engine, RateEngine, "one of ours, such as qb.AutoEngine(model)"
        )
        self._last = None

    @abstractmethod
    def _contract(self, market: Market) -> Contract:
        """What is left of the trade today, as plain times and amounts."""

    def _live(self) -> tuple[RateEngine, Market, Dynamics]:
        if self._engine is None:
            raise Error("no pricing engine is set: call setPricingEngine(qb.AutoEngine(model)) first")
        market = Market.read(self._engine._model.termStructure())
        return self._engine, market, read_dynamics(self._engine._model, market)

    def _calculate(self) -> Result:
        engine, market, dynamics = self._live()
        key = dynamics.key()
        if self._last is None or self._last[0] != key or not self._last[1].unchanged():
            self._last = (key, market, price(engine, self._contract(market), dynamics))
        return self._last[2]


class BarrierInstrument(RateInstrument):
    """A rate instrument with a barrier."""

    _barrier: BarrierTerms

    @abstractmethod
    def _contract_with(self, market: Market, barrier: BarrierTerms) -> BarrierContract:
        """The contract with another barrier in place of the trade's own."""

    def _contract(self, market: Market) -> BarrierContract:
        return self._contract_with(market, self._barrier)


def price(engine: RateEngine, contract: Contract, dynamics: Dynamics, grid: object = None) -> Result:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            return engine._price(contract, dynamics, grid)
    except TooLarge as error:
        raise Error(
            f"the trade is past the solver's limits, since {error}: use qb.MonteCarloEngine"
        ) from None
    except FloatingPointError as error:
        raise Error(
            f"{type(engine).__name__} met numbers too large to compute with ({error}): "
            "check the model's volatility and mean reversion, and the curves"
        ) from error
