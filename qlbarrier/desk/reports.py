"""What can be asked of one trade, answered in plain values with a sold trade's sign."""

from typing import Any

import QuantLib as ql

from qlbarrier.desk.dates import Tenor, from_quantlib
from qlbarrier.desk.schedules import exchange_schedule, floating_leg
from qlbarrier.desk.trades import Trade, finite
from qlbarrier.errors import Error

Rows = list[list[Any]]

RISK_FIELDS = {
    "dv01": "dv01",
    "gamma": "gamma",
    "vega": "vega",
    "mean_reversion": "meanReversion",
    "barrier_shift": "barrier",
}


def price(trade: Trade) -> tuple[float, float, str]:
    from qlbarrier.instruments.base import result_of

    result = result_of(trade.instrument)
    return finite(trade.sign * result.npv), finite(result.error), result.engine


def caplets(trade: Trade) -> Rows:
    instrument = trade.instrument
    if hasattr(instrument, "paymentValues"):
        columns = {
            "payment date": [
                from_quantlib(day) for day in list(exchange_schedule(trade.record, trade.session))[1:]
            ],
            "npv": _signed(trade, instrument.paymentValues()),
            "survival probability": [finite(chance) for chance in instrument.survivalProbabilities()],
        }
    else:
        values = _signed(trade, _method(trade, "optionletsPrice", "caplets")())
        coupons = [ql.as_floating_rate_coupon(flow) for flow in floating_leg(trade.record, trade.session)]
        columns = {
            "fixing date": [from_quantlib(coupon.fixingDate()) for coupon in coupons],
            "payment date": [from_quantlib(coupon.date()) for coupon in coupons],
            "notional": _signed(trade, [coupon.nominal() for coupon in coupons]),
            "forward": [_forward(coupon) for coupon in coupons],
            "npv": values,
        }
        if hasattr(instrument, "touchProbabilities"):
            columns["touch probability"] = [finite(chance) for chance in instrument.touchProbabilities()]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def cross_check(trade: Trade) -> Rows:
    return _labelled(trade, _method(trade, "crossCheck", "cross-check")())


def risk(trade: Trade, key_rates: tuple[Tenor, ...] | None) -> Rows:
    periods = [tenor.period for tenor in key_rates] if key_rates else None
    return _labelled(trade, _method(trade, "risk", "risk figures")(keyRates=periods))


def risk_fields(trade: Trade) -> dict[str, float]:
    """The risk figures by the names they have in CSV and JSON."""
    figures = trade.instrument.risk()
    fields = {field: getattr(figures, attribute) for field, attribute in RISK_FIELDS.items()}
    for curve, ladder in figures.keyRates.items():
        fields |= {f"dv01_{curve}_{tenor}": amount for tenor, amount in ladder.items()}
    return {field: finite(trade.sign * amount) for field, amount in fields.items() if amount is not None}


def implied_barrier(trade: Trade, target: float) -> float:
    # The premium of a sold trade is written with either sign.
    return finite(
        _method(trade, "impliedBarrier", "implied barrier")(abs(target) if trade.sign < 0 else target)
    )


def _method(trade: Trade, name: str, what: str) -> Any:
    if not hasattr(trade.instrument, name):
        raise Error(f"A {trade.product.name} has no {what}.")
    return getattr(trade.instrument, name)


def _signed(trade: Trade, amounts: list[float]) -> list[float]:
    return [finite(trade.sign * amount) for amount in amounts]


def _labelled(trade: Trade, result: Any) -> Rows:
    return [["item", "amount"], *([label, finite(trade.sign * amount)] for label, amount in result.rows())]


def _forward(coupon: ql.FloatingRateCoupon) -> float | str:
    """The index's forecast or fixing; blank for a paid coupon whose fixing was not supplied."""
    try:
        if ql.as_overnight_indexed_coupon(coupon):
            return (coupon.rate() - coupon.spread()) / coupon.gearing()
        return coupon.indexFixing()
    except RuntimeError:
        return ""
