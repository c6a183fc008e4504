"""A reconciliation of our prices with QuantLib's."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CrossCheck:
    """Knock-in and knock-out (without rebates), our vanilla, and QuantLib's, all in currency.

    ``gaps`` explains ``vanilla − quantlib`` cause by cause, and ``residual`` is what it leaves unexplained.
    A lookback has no knock-in or knock-out.
    """

    knockIn: float | None
    knockOut: float | None
    vanilla: float
    quantlib: float
    gaps: dict[str, float]

    @property
    def residual(self) -> float:
        return self.vanilla - self.quantlib - sum(self.gaps.values())

    def rows(self) -> list[tuple[str, float]]:
        """The figures with their labels, in the order printed."""
        rows = [
            ("knock-in", self.knockIn),
            ("knock-out", self.knockOut),
            ("vanilla", self.vanilla),
            ("QuantLib's vanilla", self.quantlib),
            *((f"gap from {cause}", amount) for cause, amount in self.gaps.items()),
            ("unexplained", self.residual),
        ]
        return [(label, amount) for label, amount in rows if amount is not None]

    def __str__(self) -> str:
        return "\n".join(f"{label:<44}{amount:>z18,.4f}" for label, amount in self.rows())
