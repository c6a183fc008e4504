"""ProjectionEngine's error against MonteCarloEngine, by model and by trade, and what each engine costs."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import QuantLib as ql

import qlbarrier as qb
from benchmarks.papers.nunes import REVERSIONS, SIGMAS
from tests.trades import ibor_leg, kinked_curve, priced, set_today

STRIKE = 0.024
SAMPLES = 32_768

MODELS: dict[str, Callable[[Any], Any]] = {
    "Nunes' three factors": lambda curve: qb.GaussianHJM(curve, SIGMAS, REVERSIONS),
    "G2, a = 0.5, ρ = 0": lambda curve: ql.G2(curve, 0.5, 0.01, 0.05, 0.008, 0.0),
    "G2, a = 0.5, ρ = −0.7": lambda curve: ql.G2(curve, 0.5, 0.01, 0.05, 0.008, -0.7),
    "G2, a = 0.5, ρ = −0.95": lambda curve: ql.G2(curve, 0.5, 0.01, 0.05, 0.008, -0.95),
    "G2, a = 3, ρ = 0": lambda curve: ql.G2(curve, 3.0, 0.02, 0.05, 0.008, 0.0),
}


def trades(leg: Any) -> dict[str, Any]:
    continuous = qb.Monitoring.continuous()

    def cap(kind: int, level: float, window: qb.Window = qb.Window.Life, monitoring: Any = continuous) -> Any:
        return qb.BarrierCap(leg, STRIKE, qb.Barrier(kind, level), window=window, monitoring=monitoring)

    return {
        "up-and-in": cap(ql.Barrier.UpIn, 0.035),
        "up-and-out": cap(ql.Barrier.UpOut, 0.035),
        "up-and-out, Period": cap(ql.Barrier.UpOut, 0.035, qb.Window.Period),
        "up-and-out, at fixings": cap(ql.Barrier.UpOut, 0.035, monitoring=qb.Monitoring.atFixings()),
        "down-and-out": cap(ql.Barrier.DownOut, 0.015),
        "down-and-in": cap(ql.Barrier.DownIn, 0.015),
        "fixed lookback": qb.LookbackCap(leg, STRIKE, monitoring=continuous),
        "floating lookback": qb.LookbackCap(leg, None, monitoring=continuous),
    }


def _timed(trade: Any, engine: Any) -> tuple[float, float, float]:
    began = time.process_time()
    return priced(trade, engine).NPV(), trade.errorEstimate(), time.process_time() - began


def main() -> None:
    warnings.simplefilter("ignore", qb.ApproximationWarning)
    set_today()
    curve = kinked_curve()
    caps = trades(ibor_leg(ql.Euribor6M(curve), "6M", "5Y"))
    print(
        "Five-year caps on 6M Euribor. Each cell is the error ± the simulation's (errorEstimate()), in %.\n"
    )
    print(f"| Cap | {' | '.join(MODELS)} |\n| --- |{' ---: |' * len(MODELS)}")
    worst = ours = theirs = 0.0
    for name, cap in caps.items():
        cells = []
        for build in MODELS.values():
            value, estimate, seconds = _timed(cap, qb.ProjectionEngine(build(curve)))
            truth, noise, slower = _timed(cap, qb.MonteCarloEngine(build(curve), SAMPLES))
            cells.append(
                f"{100 * (value / truth - 1):+.2f} ± {100 * noise / truth:.2f} ({100 * estimate / truth:.2f})"
            )
            worst = max(worst, (abs(value - truth) - 2 * noise) / estimate)
            ours, theirs = ours + seconds, theirs + slower
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"\nBeyond two standard errors, the error is at most {worst:.2f} times errorEstimate().")
    print(f"ProjectionEngine took {ours / theirs:.2f} of the time of {SAMPLES:,} samples.")


if __name__ == "__main__":
    main()
