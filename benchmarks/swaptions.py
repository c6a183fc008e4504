"""Barrier swaptions beside QuantLib's grid on the vanilla, and calibration to the euro snapshots."""

import warnings
from itertools import cycle

import numpy as np
import QuantLib as ql

import qlbarrier as qb
from benchmarks.timing import best_time, peak_megabytes
from tests.options.markets import Euro
from tests.options.quotes import snapshot_helpers
from tests.options.trades import reference_swaption, vanilla_swap
from tests.snapshots import SHARED
from tests.trades import MILLION, TODAY, kinked_curve, priced

TARGET = 5  # times faster than the grid
SNAPSHOTS = ("eur_2025-02-10", "eur_2016-02-05")


def repricing_time(instrument, move, repeats=15):
    """The time of a full NPV() after ``move`` has changed the market."""
    return best_time(lambda: (move(), instrument.NPV()), repeats)


def model_mover(model):
    reversion, sigma = model.params()
    sigmas = cycle([sigma * 1.0001, sigma])
    return lambda: model.setParams(ql.Array([reversion, next(sigmas)]))


def against_the_grid():
    case, (option, model, swap, expiry) = reference_swaption("swaptions-11")
    vanilla = priced(
        ql.Swaption(swap, ql.EuropeanExercise(expiry)), ql.FdHullWhiteSwaptionEngine(model, 400, 800)
    )
    errors = priced(option, qb.AutoEngine(model)).NPV() - case["npv"], vanilla.NPV() - case["vanilla"]
    move = model_mover(model)
    ours, theirs = repricing_time(option, move, 40), repricing_time(vanilla, move, 6)
    new = best_time(lambda: priced(reference_swaption("swaptions-11")[1].option, qb.AutoEngine(model)).NPV())
    print(
        f"swaptions-11 after a model change: {ours * 1e3:.2f} ms, error {errors[0] / MILLION:.0e} of notional"
    )
    print(f"FdHullWhiteSwaptionEngine on the vanilla: {theirs * 1e3:.1f} ms, error {errors[1] / MILLION:.0e}")
    print(
        f"ratio {theirs / ours:.0f} (target {TARGET}); {theirs / new:.0f} if the market and trade are built too\n"
    )


def long_trades():
    market = Euro()
    for handle, spread in ((market.discount, 0.0), (market.forecast, 0.003)):
        handle.linkTo(kinked_curve(spread).currentLink())
    rate, barrier = market.rate.clone(ql.Period("30Y")), qb.Barrier(ql.Barrier.UpOut, 0.04)
    print(f"{'on the 30-year swap rate':<28}{'first price':>14}{'reprice':>12}{'memory':>10}")
    for tenor in ("1Y", "10Y"):
        expiry = ql.TARGET().advance(TODAY, ql.Period(tenor))
        swap = vanilla_swap(market.index, expiry + 2, expiry + ql.Period("30Y"), 0.028)
        for monitoring in (qb.Monitoring.daily(), qb.Monitoring.continuous()):

            def first_price(swap=swap, expiry=expiry, monitoring=monitoring):
                option = market.swaption(barrier, swap, expiry, index=rate, monitoring=monitoring)
                option.NPV()
                return option

            first, memory = best_time(first_price, 2), peak_megabytes(first_price)
            again = repricing_time(first_price(), model_mover(market.model), 2)
            print(
                f"{f'{tenor} {monitoring}':<28}{first * 1e3:>11.0f} ms{again * 1e3:>9.0f} ms{memory:>7.0f} MB"
            )


def calibrations():
    print(f"\n{'calibration':<42}{'reversion':>10}{'sigma, bp':>12}{'median':>8}{'worst':>8}{'time':>8}")
    for snapshot in SNAPSHOTS:
        curve, swaptions, caps = snapshot_helpers(snapshot)
        for name, helpers in (("swaptions", swaptions), ("caps", caps)):
            for stepped in (False, True):
                label = f"{snapshot}, {len(helpers)} {name}{', stepped' * stepped}"
                print(f"{label:<42}{calibration(curve, helpers, stepped)}")


def calibration(curve, helpers, stepped):
    """The parameters, the relative errors in price, and the time."""
    results = []
    with warnings.catch_warnings(action="ignore", category=qb.ApproximationWarning):
        seconds = best_time(lambda: results.append(qb.calibrateHullWhite(curve, helpers, stepped=stepped)), 1)
    ((model, fit),) = results
    is_ours = isinstance(model, qb.GaussianHJM)
    reversion, *sigmas = [*model.reversions, *np.ravel(model.sigmas)] if is_ours else model.params()
    errors = np.abs([row.relativeError for row in fit])
    span = "-".join(f"{1e4 * sigma:.0f}" for sigma in sorted({min(sigmas), max(sigmas)}))
    return f"{reversion:>10.4f}{span:>12}{np.median(errors):>8.1%}{errors.max():>8.1%}{seconds:>7.1f}s"


def main():
    if not SHARED.is_dir():
        print("The market snapshots in ../shared are absent, so only the made-up trades are timed.\n")
        return long_trades()
    against_the_grid()
    long_trades()
    return calibrations()


if __name__ == "__main__":
    main()
