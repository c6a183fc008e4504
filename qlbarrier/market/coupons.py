"""What kind of coupon a QuantLib cash flow is, which its Python proxy partly hides."""

from typing import Any

import QuantLib as ql

from qlbarrier.errors import Error
from qlbarrier.market import checks

MAX_COUPONS = 2_000


def floating_coupons(leg: Any, field: str = "leg") -> list[ql.FloatingRateCoupon]:
    """The leg's coupons, if all are plain Ibor or all compounded overnight ones, which are cast as such."""
    if not (checks.is_sequence(leg) or isinstance(leg, ql.Leg)):
        raise Error(f"{field} is {checks.described(leg)}: pass a ql.IborLeg or a ql.OvernightLeg")
    flows = list(leg)
    if not flows:
        raise Error(f"{field} is empty: pass a schedule with two dates or more")
    if len(flows) > MAX_COUPONS:
        raise Error(f"{field} has {len(flows):,} coupons: pass at most {MAX_COUPONS:,}")
    coupons = []
    for place, flow in enumerate(flows):
        checks.instance(
            f"{field}[{place}]", flow, ql.CashFlow, "the coupons of a ql.IborLeg or ql.OvernightLeg"
        )
        overnight = ql.as_overnight_indexed_coupon(flow)
        coupon = overnight or ql.as_floating_rate_coupon(flow)
        if problem := _overnight_problem(overnight) if overnight else _ibor_problem(flow, coupon):
            raise Error(f"coupon {place} of {field} {problem}")
        coupons.append(coupon)
    if len({isinstance(coupon, ql.OvernightIndexedCoupon) for coupon in coupons}) > 1:
        raise Error(f"{field} mixes Ibor and overnight coupons: price a trade for each")
    return coupons


def are_par(coupons: list[ql.FloatingRateCoupon]) -> list[bool]:
    """Whether each Ibor coupon forecasts up to the next one's value date, and not over the index's tenor.

    Only its pricer knows, so each is lent to a far-off coupon on which the two differ widely.
    """
    start = ql.Date(1, 3, 2190)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(start - 30, 0.5, ql.Actual360()))
    probe = ql.IborCoupon(start + 30, 1.0, start, start + 30, 2, ql.Euribor1Y(curve))

    def is_par(pricer: ql.FloatingRateCouponPricer | None) -> bool:
        if pricer is None:
            return bool(ql.IborCoupon.usingAtParCoupons())
        probe.setPricer(pricer)
        try:
            return bool(probe.indexFixing() < 0.6)  # 0.51 over the month, 0.65 over the year
        except RuntimeError:
            raise Error(
                "the leg has a pricer that is not for Ibor coupons: set a ql.BlackIborCouponPricer"
            ) from None

    return [is_par(coupon.pricer()) for coupon in coupons]


def _ibor_problem(flow: ql.CashFlow, coupon: ql.FloatingRateCoupon | None) -> str | None:
    if coupon is None:
        kind = "a fixed-rate coupon or a plain cash flow"
    elif ql.as_multiple_resets_coupon(flow):
        kind = "averaged or compounded over several resets"
    elif ql.as_stub_ibor_coupon(flow):
        kind = "a stub interpolated between two indexes"
    elif not ql.as_iborindex(index := coupon.index()):
        is_cms = ql.as_swap_index(index) or ql.as_swap_spread_index(index)
        kind = "a CMS coupon" if is_cms else f"on {index.name()}, not an Ibor index"
    elif ql.as_capped_floored_overnight_indexed_coupon(flow) or _hides_an_option(coupon):
        kind = "capped or floored"
    else:
        return None
    return f"is {kind}: pass plain Ibor or compounded overnight coupons"


def _hides_an_option(coupon: ql.FloatingRateCoupon) -> bool:
    """A capped coupon casts to a plain one, but QuantLib tells them apart when it hands out pricers.

    Offered none through a wrapper, a plain Ibor coupon refuses and is left untouched.
    """
    pricer = coupon.pricer()
    try:
        ql.setCouponPricer([ql.CappedFlooredCoupon(coupon)], None)
    except RuntimeError:
        return False
    coupon.setPricer(pricer)
    return True


def _overnight_problem(coupon: ql.OvernightIndexedCoupon) -> str | None:
    if coupon.averagingMethod() != ql.RateAveraging.Compound:
        return "is averaged (simple averaging): build it with averagingMethod=ql.RateAveraging.Compound"
    if coupon.lockoutDays():
        return "has a lockout, which is not supported: build it with lockoutDays=0"
    if not coupon.canApplyTelescopicFormula():
        return (
            "has a lookback that is not supported: leave out lookbackDays, or pass "
            "applyObservationShift=True on an index with no fixing days"
        )
    if coupon.compoundSpreadDaily() and coupon.spread():
        return "has a compounded spread, which is not supported: build it with compoundSpreadDaily=False"
    if coupon.rateComputationEndDate() > coupon.accrualEndDate():
        return "compounds past its accrual end: correct its rateComputationEndDate"
    return None
