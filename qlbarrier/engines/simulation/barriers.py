"""Barrier caps, swaptions and bond options, as payoffs and walls."""

import numpy as np

from qlbarrier.contracts.barriers import BarrierContract, CapContract, OptionContract
from qlbarrier.contracts.flows import Observed
from qlbarrier.contracts.watches import ContinuousWatch, DiscreteWatch
from qlbarrier.engines.simulation import steps
from qlbarrier.engines.simulation.frame import Frame, excess
from qlbarrier.models.markov import Factors
from qlbarrier.numerics.arrays import Array, Ints
from qlbarrier.numerics.simulation.barriers import ContinuousBarriers, DiscreteBarriers, Weights
from qlbarrier.numerics.simulation.exponentials import Sums
from qlbarrier.numerics.simulation.walls import Checks, ContinuousWalls, DiscreteWalls


def barrier_payout(
    contract: CapContract | OptionContract, factors: Factors, times: Array | None
) -> tuple[DiscreteBarriers | ContinuousBarriers, Array | None]:
    """Under continuous monitoring this steps through ``times``, which it chooses if they are None."""
    watches, weights = contract.watches(), barrier_weights(contract)
    if continuous := [watch for watch in watches if isinstance(watch, ContinuousWatch)]:
        times = steps.coarse_times(continuous, factors, weights.rebate != 0) if times is None else times
        tables = [steps.rows(watch, times) for watch in continuous]
        frame = Frame(factors, np.concatenate([contract.expiry, *(rows.times for rows in tables)]))
        bridged = [_continuous(frame, contract, *pair) for pair in zip(continuous, tables, strict=True)]
        return ContinuousBarriers(frame.chain, _payoffs(frame, contract), weights, bridged), times
    discrete = [watch for watch in watches if isinstance(watch, DiscreteWatch)]
    frame = Frame(factors, np.concatenate([contract.expiry, *(watch.observed.time for watch in discrete)]))
    checked = [_discrete(frame, contract, watch) for watch in discrete]
    return DiscreteBarriers(frame.chain, _payoffs(frame, contract), weights, checked), times


def barrier_weights(contract: BarrierContract) -> Weights:
    rebate = contract.rebate_at_touch if isinstance(contract, OptionContract) else 0.0
    return Weights(contract.if_alive, contract.if_touched, contract.touched, rebate)


def _payoffs(frame: Frame, contract: BarrierContract) -> list[Sums]:
    return [frame.sums(contract.expiry, flows) for flows in contract.payoffs]


def _discrete(frame: Frame, contract: BarrierContract, watch: DiscreteWatch) -> DiscreteWalls:
    times = watch.observed.time
    ends = times.searchsorted(contract.expiry[watch.claims], "right")
    walls = _walls(frame, watch.observed, watch.lower, watch.upper)
    return DiscreteWalls(watch.claims, walls, Checks(ends, _cash(frame, contract, times, times)))


def _continuous(
    frame: Frame, contract: BarrierContract, watch: ContinuousWatch, rows: steps.Rows
) -> ContinuousWalls:
    walls = _walls(frame, watch.observe(rows.times), watch.lower[rows.interval], watch.upper[rows.interval])

    def bridged(stops: Ints, ends: Ints) -> tuple[Checks, Array]:
        starts = np.append(0, stops[:-1])
        # A touch is put in the middle of its step, and its rebate earns the short rate until the end.
        cash = _cash(frame, contract, rows.times[stops], (rows.times[starts] + rows.times[stops]) / 2)
        deviations = [frame.step_deviations(wall.plane.normal, starts, stops) for wall in walls]
        return Checks(ends, cash), 1 / np.stack(deviations, axis=1)[..., None]

    fine, coarse = rows.ends(watch, contract.expiry[watch.claims])
    checks, scales = bridged(np.arange(rows.times.size), fine)
    return ContinuousWalls(watch.claims, walls, checks, scales, (rows.coarse, *bridged(rows.coarse, coarse)))


def _walls(frame: Frame, observed: Observed, lower: Array, upper: Array) -> list[Sums]:
    return [
        frame.sums(observed.time, excess(observed, level).scaled(side))
        for side, level in ((1, lower), (-1, upper))
        if np.isfinite(level[0])
    ]


def _cash(frame: Frame, contract: BarrierContract, times: Array, payment: Array) -> Sums | None:
    if isinstance(contract, OptionContract) and contract.rebate_at_touch:
        return frame.cash(times, payment, contract.discount(payment))
    return None
