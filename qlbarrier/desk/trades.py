"""One row of the Trades table as a live instrument, and what can be asked of it."""

import hashlib
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

from qlbarrier.desk import terms
from qlbarrier.desk.answers import Value, with_warnings
from qlbarrier.desk.cache import Cache
from qlbarrier.desk.columns import Row
from qlbarrier.desk.products import PRODUCT, PRODUCTS
from qlbarrier.desk.session import Session
from qlbarrier.errors import Error

_PRODUCTS = {product.name: product for product in PRODUCTS}
_RATE_COLUMNS = (
    "strike", "strike after touch", "barrier", "lower barrier", "upper barrier", "spread", "coupon", "spot",
    "rebate",
)  # fmt: skip
_HIGH_RATE = 0.25

_answers: Cache[tuple[Any, tuple[str, ...]]] = Cache(20_000)


def trade_id(row: Row) -> str:
    """The trade's id, or its place in the table where it has none that can be read."""
    try:
        given = row.entries["id"].read(terms.ID) if "id" in row.entries else None
    except Error:
        given = None
    return given or row.place.rpartition(", ")[2]


class Trade:
    """A trade on a market. `sign` is -1 if it is sold; its instrument is always the bought one."""

    def __init__(self, row: Row, session: Session) -> None:
        self.session = session
        if row.fault or "product" not in row.entries:
            raise Error(
                row.fault or f"{row.place}: 'product' is missing. Use one of: {', '.join(_PRODUCTS)}."
            )
        self.product = _PRODUCTS[row.entries["product"].read(PRODUCT)]
        for name, entry in row.entries.items():
            if name not in self.product.columns:
                raise Error(f"{entry.place}: a {self.product.name} has no '{name}'. Leave it blank.")
        self.record = row.read(self.product.columns)
        self.sign = self._sign()
        self._remark_on_high_rates()

    def ask(self, question: Callable[..., Value], *arguments: object) -> tuple[Value, tuple[str, ...]]:
        """`question(trade, *arguments)` and its warnings, remembered for the same terms and market."""
        content = sorted(item for item in self.record.values.items() if item[0] != "id")
        digest = hashlib.blake2b(
            ascii((content, arguments)).encode(), key=self.session.market.digest
        ).digest()
        return _answers.get((question, digest), lambda: with_warnings(lambda: question(self, *arguments)))

    @cached_property
    def instrument(self) -> Any:
        instrument = self.product.instrument(self.record, self.session)
        instrument.setPricingEngine(self.product.engine(self.record, self.session))
        self.record.accept("id", "product")
        self.record.refuse_unused(f"this {self.product.name}, given its other terms")
        return instrument

    def _sign(self) -> float:
        notionals, position = self.record["notional"], self.record.get("position")
        if not any(notionals) or min(notionals) < 0 < max(notionals):
            raise self.record.error(
                "notional", "it must be positive if bought, or negative throughout if sold."
            )
        if position == "bought" and min(notionals) < 0:
            raise self.record.error("position", "the trade is bought, but its negative notional says sold.")
        return -1.0 if position == "sold" or min(notionals) < 0 else 1.0

    def _remark_on_high_rates(self) -> None:
        """A bare 0.5 is a legal 50%, and a cell formatted as a percentage arrives just so; but it is rare."""
        for name in _RATE_COLUMNS:
            given = self.record.values.get(name)
            rate = given[0] if isinstance(given, tuple) else given
            if isinstance(rate, float) and _HIGH_RATE <= abs(rate) < 1:
                entry = self.record.row.entries[name]
                if not re.search("%|bp", str(entry.raw), re.IGNORECASE):
                    self.session.notices.append(f"{entry.place}: {rate:g} is read as {100 * rate:g}%.")
