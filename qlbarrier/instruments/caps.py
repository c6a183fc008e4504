"""Barrier caps and floors."""

from collections.abc import Sequence

import numpy as np
import QuantLib as ql

from qlbarrier.contracts.barriers import CapContract
from qlbarrier.errors import Error
from qlbarrier.instruments.base import BarrierInstrument, result_of
from qlbarrier.instruments.optionlets import Numbers, Optionlets
from qlbarrier.instruments.terms import (
    Barrier,
    BarrierTerms,
    Monitoring,
    Window,
    checked_barrier,
    checked_monitoring,
)
from qlbarrier.instruments.windows import Windows
from qlbarrier.market import checks
from qlbarrier.market.legs import IborLeg, floating_coupons
from qlbarrier.market.snapshot import Market, missing_fixings
from qlbarrier.numerics.arrays import Array


class _BarrierCapFloor(Optionlets, BarrierInstrument):
    def __init__(
        self,
        leg: Sequence[ql.CashFlow],
        strike: Numbers,
        barrier: BarrierTerms,
        *,
        window: Window,
        monitoring: Monitoring | None = None,
        start: ql.Date | None = None,
        touchDates: Sequence[ql.Date] | None = None,
    ) -> None:
        self._leg = IborLeg(floating_coupons(leg))
        self._strikes = [self._on_index("strike", strike)]
        self._barrier = checked_barrier(barrier)
        self._barrier._levels(len(self._leg))
        checks.instance("window", window, Window, "qb.Window.Fixing, qb.Window.Period or qb.Window.Life")
        if window is not Window.Fixing:
            monitoring = checked_monitoring(monitoring)
        elif monitoring is not None:
            raise Error(
                "monitoring is given, but Window.Fixing observes each caplet's own fixing: leave it out"
            )
        self._windows = Windows(self._leg, window, monitoring or Monitoring.atFixings(), start, touchDates)

    def touchProbabilities(self) -> list[float]:
        """The probability that each caplet is touched, under its payment date's forward measure.

        A caplet that is already paid shows 1 if a touch is on record for it, and 0 if not.
        """
        touch = result_of(self).touch
        assert touch is not None
        paid = len(self._leg) - touch.size
        return [*self._windows.on_record(self._barrier._levels(len(self._leg)), paid), *touch.tolist()]

    def _weights(self, barrier: BarrierTerms) -> Array:
        """How much of 1 and of each option is paid, over (alive or touched, payoff, coupon)."""
        weights = np.zeros((2, 1 + len(self._strikes), len(self._leg)))
        weights[int(barrier._knock_in), 1] = self._leg.weight
        weights[int(not barrier._knock_in), 0] = self._leg.nominal * self._leg.accrual * barrier._rebate
        return weights

    def _contract_with(self, market: Market, barrier: BarrierTerms) -> CapContract:
        leg, windows = self._leg, self._windows
        first, levels = leg.first_unpaid(market), barrier._levels(len(leg))
        past = windows.past(market, levels, first)
        if_alive, if_touched = self._weights(barrier)[..., first:]
        fixed = past.fixings.size
        pays = np.where(past.touched, if_touched, if_alive)[1:, :fixed].any(axis=0)
        missing = np.append(
            past.missing, leg.fixing_days[first : first + fixed][np.isnan(past.fixings) & pays]
        )
        if missing.size:
            raise missing_fixings(leg.rate.index, missing, barrier=past.missing.size > 0)
        return CapContract(
            nominal=leg.largest_nominal,
            observation=windows.observation,
            if_alive=if_alive,
            if_touched=if_touched,
            touched=past.touched,
            watches=lambda: windows.watches(market, levels, first, past),
            caplets=leg.caplets(market, first, np.where(np.isnan(past.fixings), 0, past.fixings)),
            sign=self._sign * np.sign(leg.gearing[first:]),
            strikes=np.array(self._strikes)[:, first:],
            lower=levels[0, first:],
            upper=levels[1, first:],
        )


class BarrierCap(_BarrierCapFloor):
    """A cap on a floating leg whose caplets knock in or out on the index.

    ``strike`` applies to the coupon's rate and the barrier to the index's fixing; each is one number or one
    per coupon. ``window`` says which observations decide a caplet and ``monitoring`` when they are made.
    They run from ``start``, and past ones come from the index's fixings unless ``touchDates`` lists the touches.
    """

    _sign = 1


class BarrierFloor(_BarrierCapFloor):
    """A floor whose floorlets knock in or out on the index, with the terms of BarrierCap."""

    _sign = -1


class TwoStrikeCap(_BarrierCapFloor):
    """A cap whose strike becomes ``strikeAfterTouch`` once the index has risen to ``level``.

    This is the modified cap of Chrétien and Quittard-Pinon, *Pricing Formulae for Barrier Caps*, section 3.1.
    """

    _sign = 1

    def __init__(
        self,
        leg: Sequence[ql.CashFlow],
        strike: Numbers,
        strikeAfterTouch: Numbers,
        level: Numbers,
        *,
        window: Window,
        monitoring: Monitoring | None = None,
        start: ql.Date | None = None,
        touchDates: Sequence[ql.Date] | None = None,
    ) -> None:
        barrier = Barrier(ql.Barrier.UpOut, level)
        super().__init__(
            leg, strike, barrier, window=window, monitoring=monitoring, start=start, touchDates=touchDates
        )
        self._strikes.append(self._on_index("strikeAfterTouch", strikeAfterTouch))

    def _weights(self, barrier: BarrierTerms) -> Array:
        weights = super()._weights(barrier)
        weights[1, 2] = self._leg.weight
        return weights
