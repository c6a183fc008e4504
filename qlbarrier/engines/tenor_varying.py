"""The engine for tenor-varying options."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from scipy.special import ndtr

from qlbarrier.contracts.barriers import Observation
from qlbarrier.contracts.tenor_varying import TenorVaryingContract
from qlbarrier.engines.base import ROUNDING, Result, shortfall
from qlbarrier.errors import Error
from qlbarrier.market import checks
from qlbarrier.market.black_scholes import MIN_VOLATILITY, BlackScholesMarket
from qlbarrier.numerics.arrays import Array, Ints
from qlbarrier.numerics.problems import LEVELS
from qlbarrier.numerics.survival import Chances, LogSpot, Question
from qlbarrier.numerics.survival_images import reflected
from qlbarrier.numerics.variance_clock import ContinuousSurvival, DiscreteSurvival, Survival

_NAME = "TenorVaryingEngine"
_TOLERANCE = 1e-7  # of the value of the fixed and floating payments together
_CURVE_PROBES = 1.1  # the ratio between the days on which a curve is looked at for a bend,
_SMILE_PROBES = 2.0  # and a volatility for a smile


class Reading(NamedTuple):
    """All that a price takes from the process."""

    level: float  # the spot today
    fair_rate: float
    annuities: Array  # the value of a rate of 1, per payment
    days: Ints
    spot: LogSpot  # on those days

    def key(self) -> Hashable:
        arrays = (self.annuities, self.days, self.spot.growth, self.spot.variance, self.spot.log_discount)
        return self.level, self.fair_rate, *(array.tobytes() for array in arrays)


class TenorVaryingEngine:
    """Prices a TenorVaryingOption on a live Black-Scholes process, whose spot is the floating rate.

    One continuous barrier under steady rates and volatility has a closed form. Discrete monitoring, double
    barriers and term structures go to the quadrature and Fortet solvers. With a barrier, a smile is refused.
    """

    def __init__(self, process: ql.GeneralizedBlackScholesProcess) -> None:
        self._process = checks.instance(
            "process", process, ql.GeneralizedBlackScholesProcess, "one such as ql.BlackScholesMertonProcess"
        )

    def _fair_rate(self, contract: TenorVaryingContract) -> float:
        return _exchange(contract, BlackScholesMarket(self._process, contract.today, contract.schedule))[0]

    def _read(self, contract: TenorVaryingContract) -> Reading:
        today, last = contract.today, int(contract.horizons[-1])
        dates = np.union1d(contract.schedule, contract.observed)
        market = BlackScholesMarket(self._process, today, dates)
        fair_rate, annuities, forward = _exchange(contract, market)
        strike = forward * contract.strike / fair_rate  # on the spot
        probes = _thinning(today, last, _SMILE_PROBES)
        levels = np.append(contract.levels[contract.sides], strike)
        smiles = market.has_smile(np.union1d(probes, contract.horizons), levels)
        if smiles and contract.sides.size:
            raise Error(
                f"{_NAME} cannot price a barrier under a smile (a Black volatility that varies with the "
                "strike): pass a ql.BlackConstantVol or a ql.BlackVarianceCurve"
            )
        strike = strike if smiles else market.quoted(strike)
        days = np.union1d(today, dates[dates <= last])
        if contract.observation is Observation.CONTINUOUS:
            days = np.union1d(days, _thinning(today, last, _CURVE_PROBES))
        spot = market.log_spot(days, strike)
        if contract.observation is Observation.CONTINUOUS and not _is_steady(contract, spot):
            days = np.arange(today, last + 1)
            spot = market.log_spot(days, strike)
            _check_diffuses(days, spot)
        market.check_local_volatility(probes)
        return Reading(market.spot, fair_rate, annuities, days, spot)

    def _price(self, contract: TenorVaryingContract, reading: Reading) -> Result:
        question, horizon_of = _question(contract, reading)
        spot, years = reading.spot, max(int(reading.days[-1]) - contract.today, 1) / 365
        legs = float(reading.annuities.sum()) * (reading.fair_rate + contract.strike) + abs(contract.rebate)

        def values(chances: Chances) -> Array:
            exchanged = reading.fair_rate * chances.tilted - contract.strike * chances.exercised
            return contract.sign * reading.annuities * exchanged[horizon_of]

        plain = _unbarred(question)
        chances, doubt = (
            _chances(contract, question, reading.days, years) if contract.sides.size else (plain, 0)
        )
        vanilla = np.maximum(values(plain), 0)
        surviving = np.clip(values(chances), 0, vanilla)
        paid = vanilla - surviving if contract.knock_in else surviving
        alive = np.minimum.accumulate(np.clip(chances.alive, 0, 1))
        at_expiry = alive[0] * np.exp(spot.log_discount[question.expiry])
        paid[0] += contract.rebate * (at_expiry if contract.knock_in else chances.at_touch)
        if spot.variance[question.expiry] < 2 * MIN_VOLATILITY**2 * years:  # the stand-in has a time value
            doubt += np.sqrt(spot.variance[question.expiry])
        error = float(legs * (doubt + 4 * ROUNDING))
        tolerance = _TOLERANCE * max(legs / contract.nominal, 1)
        warning = shortfall(_NAME, error, tolerance, contract.nominal)
        return Result(paid, error, _NAME, 1 - alive[horizon_of], warning)


def _exchange(contract: TenorVaryingContract, market: BlackScholesMarket) -> tuple[float, Array, float]:
    """The fair fixed rate today, the value of a rate of 1 in each payment, and the forward at expiry."""
    annuities = contract.amounts * market.discounts(contract.schedule[1:])
    forwards = market.forwards(contract.schedule[:-1])
    return float(annuities @ forwards / annuities.sum()), annuities, float(forwards[0])


def _thinning(today: int, last: int, ratio: float) -> Ints:
    """Days from today to ``last`` that thin out as the pillars of a curve do."""
    count = np.ceil(np.log(max(last - today, 1)) / np.log(ratio))
    return np.union1d([today, last], today + (ratio ** np.arange(count)).astype(np.int64))


def _is_steady(contract: TenorVaryingContract, spot: LogSpot) -> bool:
    """Whether the drift, and the rate that discounts a rebate at the touch, keep pace with the variance."""
    return spot.is_straight(spot.growth) and (not contract.rebate or spot.is_straight(spot.log_discount))


def _check_diffuses(days: Ints, spot: LogSpot) -> None:
    if (frozen := (np.diff(spot.variance) == 0) & (np.diff(spot.growth) != 0)).any():
        raise Error(
            f"the process's Black variance stops growing on {checks.iso(days[frozen.argmax()])}, and "
            "continuous monitoring needs a positive forward volatility: raise the later volatilities, or "
            "monitor daily()"
        )


def _question(contract: TenorVaryingContract, reading: Reading) -> tuple[Question, Ints]:
    """The contract on the log of the spot, and which of the question's horizons is each payment's."""
    horizons, horizon_of = np.unique(reading.days.searchsorted(contract.horizons), return_inverse=True)
    levels = np.array([-np.inf, np.inf])
    levels[contract.sides] = np.log(contract.levels[contract.sides]) - np.log(reading.level)
    strike = float(reading.spot.growth[horizons[0]] + np.log(contract.strike / reading.fair_rate))
    timed = bool(contract.rebate) and not contract.knock_in
    return Question(reading.spot, levels, strike, contract.sign, horizons, timed), horizon_of


def _unbarred(question: Question) -> Chances:
    """Black's formula."""
    variance = question.spot.variance[question.expiry]
    moneyness = question.spot.mean[question.expiry] - question.strike + np.array([[0], [variance]])
    certain = np.ones(question.horizons.size)
    exercised, tilted = certain * ndtr(question.sign * moneyness / np.sqrt(max(variance, 1e-200)))
    return Chances(certain, exercised, tilted, 0.0)


def _chances(
    contract: TenorVaryingContract, question: Question, days: Ints, years: float
) -> tuple[Chances, float]:
    """By the fastest method that applies, with the error of a probability."""
    if contract.observation is Observation.DISCRETE:
        return _refined(DiscreteSurvival(question, years, days.searchsorted(contract.observed)))
    if not question.levels[0] < 0 < question.levels[1]:
        never = np.zeros(question.horizons.size)
        return Chances(never, never, never, 1.0), 0.0
    spot = question.spot
    steady = _is_steady(contract, spot)
    if steady and contract.sides.size == 1:
        chances, doubt = reflected(question), 0.0
    else:
        chances, doubt = _refined(ContinuousSurvival(question, years, _TOLERANCE / 2))
    return chances, doubt + (spot.bend(spot.growth) if steady else spot.sag()) * question.sensitivity()


def _refined(survival: Survival) -> tuple[Chances, float]:
    """Solves at finer levels until two agree. The error is the largest gap between them."""
    fine = survival.solve(0)
    for level in range(1, LEVELS):
        coarse, fine = fine, survival.solve(level)
        doubt = float(np.abs(np.hstack(fine) - np.hstack(coarse)).max())
        if doubt <= _TOLERANCE:
            break
    return fine, doubt
