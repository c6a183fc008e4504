"""Sensitivities, by repricing on the grid or the random numbers of the trade's own price."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from qlbarrier.contracts.barriers import Contract
from qlbarrier.engines.base import RateEngine
from qlbarrier.errors import Error
from qlbarrier.instruments.crosscheck import printed
from qlbarrier.instruments.pricing import price, touches
from qlbarrier.market import checks
from qlbarrier.market.curves import Curve, CurveReader, Shift
from qlbarrier.market.snapshot import Market, evaluation_day
from qlbarrier.models.dynamics import Dynamics
from qlbarrier.models.markov import Factors
from qlbarrier.numerics.arrays import Array

BASIS_POINT = 1e-4
MAX_KEY_RATES = 200

_KEY_RATES = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y")
_REVERSION_UNIT = 0.01
_STEP = 1e-4  # of a unit: so small that one price gives a derivative, and well clear of rounding


@dataclass(frozen=True, repr=False)
class Risk:
    """Each figure is the change in NPV, in currency, for a rise in one input, at the rate that holds today.

    ``dv01``           1 bp on the continuously compounded zero rates of every curve
    ``keyRates``       the same on one curve around one tenor, fading linearly to the next tenors
    ``gamma``          the change in ``dv01`` for that 1 bp
    ``vega``           1 bp on every short-rate volatility
    ``meanReversion``  0.01 on every mean reversion
    ``barrier``        1 bp on every level, which on a bond's price is 0.01 per 100; None for a lookback

    Whether the barrier has been touched, today included, is held as it is. A qb.GeneralGaussianHJM has no
    parameters to move, so its ``vega`` and ``meanReversion`` are None.
    """

    npv: float
    dv01: float
    gamma: float
    keyRates: dict[str, dict[str, float]]
    vega: float | None
    meanReversion: float | None
    barrier: float | None

    def rows(self) -> list[tuple[str, float]]:
        """The figures with their labels, in the order printed."""
        rows = [
            ("NPV", self.npv),
            ("DV01 (zero rates +1 bp)", self.dv01),
            ("gamma (DV01's change for +1 bp)", self.gamma),
            ("vega (volatility +1 bp)", self.vega),
            ("mean reversion (+0.01)", self.meanReversion),
            ("barrier (+1 bp)", self.barrier),
            *(
                (f"DV01 {curve} {tenor}", amount)
                for curve, ladder in self.keyRates.items()
                for tenor, amount in ladder.items()
            ),
        ]
        return [(label, amount) for label, amount in rows if amount is not None]

    def __repr__(self) -> str:
        return printed(self.rows())


def key_rate_days(periods: Any) -> dict[str, int]:
    """Each tenor's date, earliest first."""
    if periods is None:
        periods = map(ql.Period, _KEY_RATES)
    elif not checks.is_sequence(periods):
        raise Error(f"keyRates is {checks.described(periods)}: pass a list of ql.Period")
    periods = list(periods)
    if not 0 < len(periods) <= MAX_KEY_RATES:
        raise Error(f"keyRates has {len(periods):,} tenors: pass from 1 to {MAX_KEY_RATES}")
    today, tenors = evaluation_day(), dict[int, str]()
    for place, period in enumerate(periods):
        checks.instance(f"keyRates[{place}]", period, ql.Period, "a ql.Period, such as ql.Period('5Y')")
        try:
            day = (checks.date(today) + period).serialNumber()
        except RuntimeError:
            day = today
        if day <= today:
            raise Error(f"keyRates has {period}: pass positive tenors that end by {ql.Date.maxDate().ISO()}")
        if day in tenors:
            raise Error(f"keyRates has {tenors[day]} and {period}, which end on the same day: drop one")
        tenors[day] = str(period)
    return {tenors[day]: day for day in sorted(tenors)}


def no_risk(tenors: dict[str, int], has_barrier: bool) -> Risk:
    return Risk(
        0.0, 0.0, 0.0, {"discount": dict.fromkeys(tenors, 0.0)}, 0.0, 0.0, 0.0 if has_barrier else None
    )


class Bumps:
    """Reprices a trade with one input moved."""

    def __init__(
        self,
        engine: RateEngine,
        market: Market,
        dynamics: Dynamics,
        contract_on: Callable[[Market], Contract],
        grid: object,
    ) -> None:
        self._engine, self._market, self._dynamics, self._grid = engine, market, dynamics, grid
        self._contract_on = contract_on
        self._discount_times, self._forecast_times = _Spy(), _Spy()
        self._contract = contract_on(market.shifted(self._discount_times, self._forecast_times))
        self._touches = touches(self._contract)
        self._base = self._value(self._contract)

    def risk(
        self, npv: float, tenors: dict[str, int], with_barrier: Callable[[float], Contract] | None
    ) -> Risk:
        """``with_barrier`` gives the contract with its levels moved by so many basis points."""
        parallel = self._on_curves(np.ones_like, np.ones_like)
        return Risk(
            npv=npv,
            dv01=self._slope(parallel),
            gamma=self._curvature(parallel),
            keyRates=self._key_rates(tenors),
            vega=self._model_slope(self._dynamics.with_volatility_moved, BASIS_POINT),
            meanReversion=self._model_slope(self._dynamics.with_reversion_moved, _REVERSION_UNIT),
            barrier=self._slope(with_barrier) if with_barrier else None,
        )

    def _key_rates(self, tenors: dict[str, int]) -> dict[str, dict[str, float]]:
        market, days = self._market, np.array(list(tenors.values()))
        others = [reader for _, reader in market.forecasts.values()]
        others = [reader for reader in others if not _same_curve(reader, market.discount.reader)]
        discount, forecast = self._discount_times.seen(), self._forecast_times.seen()
        if not others:
            ladders = {
                "discount": self._ladder(market.times(days), np.append(discount, forecast), True, True)
            }
        else:
            ladders = {
                "discount": self._ladder(market.times(days), discount, True, False),
                "forecast": self._ladder(Curve(others[0]).times(days), forecast, False, True),
            }
        return {curve: dict(zip(tenors, ladder, strict=True)) for curve, ladder in ladders.items()}

    def _ladder(self, knots: Array, times: Array, discount: bool, forecast: bool) -> list[float]:
        """The DV01 at each knot. A bucket that holds none of the ``times`` that the price reads is free."""
        ladder = []
        for heights in np.eye(knots.size):
            shape = partial(np.interp, xp=knots, fp=heights)
            bump = self._on_curves(shape if discount else None, shape if forecast else None)
            ladder.append(self._slope(bump) if (shape(times) * times).any() else 0.0)
        return ladder

    def _on_curves(self, discount: Shift | None, forecast: Shift | None) -> Callable[[float], Contract]:
        """The contract on curves moved by so many basis points of these shapes."""
        return lambda size: self._contract_on(
            self._market.shifted(_scaled(discount, size * BASIS_POINT), _scaled(forecast, size * BASIS_POINT))
        )

    def _slope(self, bump: Callable[[float], Contract]) -> float:
        (size,), (value,) = self._values(bump, [(_STEP,), (-_STEP,)])
        return (value - self._base) / size

    def _curvature(self, bump: Callable[[float], Contract]) -> float:
        (a, b), (at_a, at_b) = self._values(bump, [(1, -1), (1, 2), (-1, -2)])
        return 2 * ((at_a - self._base) / a - (at_b - self._base) / b) / (a - b)

    def _model_slope(self, moved: Callable[[float], Dynamics], unit: float) -> float | None:
        if not isinstance(self._dynamics, Factors):
            return None
        # Upward, since a volatility may be smaller than any step.
        return (self._value(self._contract, moved(_STEP * unit)) - self._base) / _STEP

    def _values(
        self, bump: Callable[[float], Contract], stencils: Sequence[Sequence[float]]
    ) -> tuple[list[float], list[float]]:
        """The sizes and prices of the first stencil that neither makes nor undoes a touch."""
        for scale in (1, 1e-1, 1e-2, 1e-3, 1e-4):
            for stencil in stencils:
                sizes = [scale * size for size in stencil]
                try:
                    contracts = [bump(size) for size in sizes]
                except Error:  # undoing a touch can call for fixings that the trade does not need
                    continue
                if all(touches(contract) == self._touches for contract in contracts):
                    return sizes, [self._value(contract) for contract in contracts]
        raise Error(
            "the barrier is at today's or a past fixing on both sides, so the price has no slope: "
            "move a level, or pass touchDates"
        )

    def _value(self, contract: Contract, dynamics: Dynamics | None = None) -> float:
        return price(self._engine, contract, dynamics or self._dynamics, self._grid).npv


class _Spy:
    """A shift of zero that notes the times at which its curve is read."""

    def __init__(self) -> None:
        self._times = [np.empty(0)]

    def __call__(self, times: Array) -> Array:
        self._times.append(times.ravel())
        return np.zeros(times.shape)

    def seen(self) -> Array:
        return np.concatenate(self._times)


def _scaled(shape: Shift | None, size: float) -> Shift | None:
    return None if shape is None else lambda times: size * shape(times)


def _same_curve(first: CurveReader, second: CurveReader) -> bool:
    """QuantLib's handles cannot be compared from Python, but a silent flag set on one curve shows in both."""
    one, other = first._handle, second._handle
    allowed = one.allowsExtrapolation()
    if other.allowsExtrapolation() != allowed:
        return False
    one.disableExtrapolation() if allowed else one.enableExtrapolation()
    try:
        return bool(other.allowsExtrapolation() != allowed)
    finally:
        one.enableExtrapolation() if allowed else one.disableExtrapolation()
