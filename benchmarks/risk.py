"""What risk(), impliedBarrier() and crossCheck() cost, in prices: python -m benchmarks.risk

A price is a full NPV() after a change to the model. The long trades reach all ten key rates on both curves.
"""

from itertools import cycle

import QuantLib as ql

from benchmarks.timing import best_time
from tests.risk.quoted import AT_FIXINGS, CONTINUOUS, DAILY, TRADES, Quoted

TARGET = 30


def costs(market: Quoted, trade) -> tuple[float, list[float]]:
    """The seconds for one price, and the cost of each report in prices. No report finds a price cached."""
    sigmas = cycle((0.0085, 0.008501))

    def seconds(report, repeats):
        def afresh():
            market.model.setParams(ql.Array([0.03, next(sigmas)]))
            report()

        return best_time(afresh, repeats)

    target = 0.9 * trade.NPV()
    reports = [trade.risk, trade.crossCheck]
    if hasattr(trade, "impliedBarrier"):
        reports.append(lambda: trade.impliedBarrier(target))
    one = seconds(trade.NPV, 9)
    return one, [seconds(report, 3) / one for report in reports]


def main() -> None:
    market = Quoted()
    trades = {name: build(market, level) for name, (build, level) in TRADES.items()}
    trades["lookback"] = market.lookback()
    windows = {"fixing": None, "at fixings": AT_FIXINGS, "continuous": CONTINUOUS, "daily": DAILY}
    for name, monitoring in windows.items():
        trades[f"30-year cap, {name}"] = market.cap(0.05, monitoring, leg=market.leg("0M", "30Y"))

    print(f"{'':26}{'price, ms':>10}{'risk':>8}{'crossCheck':>12}{'impliedBarrier':>16}")
    worst = 0.0
    for name, trade in trades.items():
        one, ratios = costs(market, trade)
        cells = "".join(f"{ratio:{width}.1f}" for ratio, width in zip(ratios, (8, 12, 16), strict=False))
        print(f"{name:26}{1e3 * one:10.2f}{cells}")
        worst = max(worst, ratios[0])
    print(f"Risk costs at most {worst:.1f} prices, against a target of {TARGET}.")


if __name__ == "__main__":
    main()
