"""What barrier and lookback caps and floors share: one option on each coupon of a leg."""

from collections.abc import Sequence
from typing import ClassVar

from qlbarrier.instruments.base import RateInstrument, result_of
from qlbarrier.market import checks
from qlbarrier.market.legs import Leg
from qlbarrier.numerics.arrays import Array

Numbers = float | Sequence[float]


class Optionlets(RateInstrument):
    _sign: ClassVar[int]  # +1 for a cap, −1 for a floor
    _leg: Leg
    _strikes: list[Array]  # on the index, each per coupon: none if the strike floats

    def isExpired(self) -> bool:
        return self._leg.is_expired()

    def optionletsPrice(self) -> list[float]:
        """The value of each coupon's caplet, which is 0 once it is paid."""
        values = result_of(self).values
        return [0.0] * (len(self._leg) - values.size) + values.tolist()

    def _on_index(self, field: str, strike: Numbers) -> Array:
        return self._leg.on_index(checks.per_coupon(field, checks.numbers(field, strike), len(self._leg)))
