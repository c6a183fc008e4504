"""What the desk layer costs: a blotter beside the same trades through the Python API, and a ladder.

Run as `python -m benchmarks.blotter [TRADES]`.
"""

import random
import sys
import time
from collections.abc import Callable
from unittest import mock

import QuantLib as ql

import qlbarrier as qb
from qlbarrier.desk import market as markets
from qlbarrier.desk import operations
from qlbarrier.desk.products import PRICE_FUNCTIONS
from qlbarrier.desk.tables import Table

TODAY = ql.Date(10, 2, 2025)
_YEARS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 30)
_ZERO_RATES = {
    name: [level + 0.0002 * years for years in _YEARS]
    for name, level in (("ESTR", 0.02), ("Euribor3M", 0.022))
}
CURVES = Table(
    "Curves",
    [["curve", "tenor", "zero rate"]]
    + [
        [name, f"{years}Y", rate]
        for name, rates in _ZERO_RATES.items()
        for years, rate in zip(_YEARS, rates, strict=True)
    ],
)
_STYLES = [("fixing", None), ("life", "fixings"), ("life", "continuous"), ("life", "daily")]
_HEADER = [
    "id",
    "product",
    "index",
    "notional",
    "start",
    "end",
    "strike",
    "barrier type",
    "barrier",
    "window",
    "monitoring",
]

Cap = tuple[int, int, int, str, str | None]  # years, strike and barrier in bp, window, monitoring


def market(volatility: float) -> Table:
    """A made-up market. A fresh volatility keeps a timed run clear of the desk's caches."""
    keys = {"valuation date": TODAY.ISO(), "discount curve": "ESTR", "mean reversion": 0.03}
    return Table("Market", [*keys.items(), ("volatility", volatility)])


def _caps(count: int, styles: list[tuple[str, str | None]]) -> list[Cap]:
    draw = random.Random(1)
    return [
        (draw.randint(2, 7), draw.randint(200, 300), draw.randint(350, 500), *styles[number % len(styles)])
        for number in range(count)
    ]


def _through_the_desk(caps: list[Cap], volatility: float) -> list[float | None]:
    rows = [
        [f"T{at}", "barrier cap", "Euribor3M", f"{10**6 + at:,}", "2025-05-12", f"{2025 + years}-05-12", f"{strike}bp", "up-and-out", f"{level / 100}%", *style]
        for at, (years, strike, level, *style) in enumerate(caps)
    ]  # fmt: skip
    prices = operations.price_blotter(Table("Trades", [_HEADER, *rows]), market(volatility), CURVES).value
    return [price.npv for price in prices]


def _through_the_api(caps: list[Cap], volatility: float) -> list[float | None]:
    ql.Settings.instance().evaluationDate = TODAY
    basis, days = ql.Actual365Fixed(), [TODAY + ql.Period(years, ql.Years) for years in _YEARS]
    curves = {}
    for name, rates in _ZERO_RATES.items():
        growths = [ql.InterestRate(rate, basis, ql.Continuous, ql.Annual) for rate in rates]
        discounts = [growth.discountFactor(TODAY, day) for growth, day in zip(growths, days, strict=True)]
        curves[name] = ql.YieldTermStructureHandle(ql.DiscountCurve([TODAY, *days], [1.0, *discounts], basis))
    engine = qb.AutoEngine(ql.HullWhite(curves["ESTR"], 0.03, volatility))
    index = ql.Euribor3M(curves["Euribor3M"])
    rules = (
        ql.Period("3M"),
        ql.TARGET(),
        ql.ModifiedFollowing,
        ql.ModifiedFollowing,
        ql.DateGeneration.Forward,
        False,
    )
    monitorings = {
        None: None,
        "fixings": qb.Monitoring.atFixings(),
        "continuous": qb.Monitoring.continuous(),
        "daily": qb.Monitoring.daily(),
    }
    values = []
    for at, (years, strike, level, window, monitoring) in enumerate(caps):
        schedule = ql.Schedule(ql.Date(12, 5, 2025), ql.Date(12, 5, 2025 + years), *rules)
        cap = qb.BarrierCap(
            ql.IborLeg([1e6 + at], schedule, index, withIndexedCoupons=True),
            strike / 1e4,
            qb.Barrier(ql.Barrier.UpOut, level / 1e4),
            window=qb.Window.Fixing if window == "fixing" else qb.Window.Life,
            monitoring=monitorings[monitoring],
        )
        cap.setPricingEngine(engine)
        values.append(cap.NPV())
    return values


def _timed(
    price: Callable[[list[Cap], float], list], caps: list[Cap], volatility: float
) -> tuple[float, list]:
    start = time.perf_counter()
    values = price(caps, volatility)
    return time.perf_counter() - start, values


def _compare(label: str, caps: list[Cap]) -> None:
    desk_times, api_times = [], []
    for volatility in (0.0084, 0.0085, 0.0086):
        desk_time, desk = _timed(_through_the_desk, caps, volatility)
        api_time, api = _timed(_through_the_api, caps, volatility)
        if any(ours is None or abs(ours - theirs) > 0.1 for ours, theirs in zip(desk, api, strict=True)):
            raise SystemExit("The blotter and the Python API disagree.")
        desk_times.append(desk_time)
        api_times.append(api_time)
    desk_time, api_time = min(desk_times), min(api_times)
    print(
        f"{len(caps):,} caps, {label}: blotter {desk_time:.2f} s, Python API {api_time:.2f} s, "
        f"ratio {desk_time / api_time:.2f} (target 1.3)"
    )


def _ladder() -> None:
    """Ten strikes by twenty barriers, each cell its own call with its own copy of the tables, as from Excel."""
    start = time.perf_counter()
    with mock.patch.object(markets, "Market", wraps=markets.Market) as built:
        for strike in range(200, 300, 10):
            for level in range(310, 510, 10):
                terms = [
                    "Euribor3M",
                    1e6,
                    "3M",
                    "5Y",
                    strike / 1e4,
                    "up-and-out",
                    level / 1e4,
                    "life",
                    "fixings",
                ]
                curves = Table(CURVES.name, [list(row) for row in CURVES.rows])
                operations.price_one(PRICE_FUNCTIONS[0], terms, market(0.009), curves)
    print(
        f"200-cell ladder: {time.perf_counter() - start:.2f} s, markets built: {built.call_count} (target 1)"
    )


def main(trades: int = 1000) -> None:
    _compare("all four kinds of monitoring", _caps(trades, _STYLES))
    _compare("the fixing window alone, where pricing is cheapest", _caps(trades, _STYLES[:1]))
    _ladder()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
