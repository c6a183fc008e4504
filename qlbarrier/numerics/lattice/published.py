"""The lattice of Yang, *Interest Rate Barrier Options Pricing*, chapters 3 and 4, on the Δt-period rate R.

It follows the printed formulas and the unstated rules behind the printed digits, except that a node whose
probabilities would leave [0, 1] branches around its mean instead. It is first-order in the step, and the printed
η leaves out the change of spacing between two barriers, so its price stands only where a corrected lattice
confirms it.
"""

from collections.abc import Iterator
from math import floor, isfinite, log, sqrt
from typing import NamedTuple

import numpy as np

from qlbarrier.numerics.arrays import Array, Mask
from qlbarrier.numerics.claims import Claims
from qlbarrier.numerics.lattice.branching import BRANCHES, Survival, probabilities
from qlbarrier.numerics.lattice.layout import DEVIATIONS


class Layer(NamedTuple):
    """One time of the lattice, and the step that led to it."""

    rates: Array
    prices: Array  # of the nodes, on all paths and on those that had not touched by the step before
    alive: slice  # the nodes that are not a touch
    theta: float
    probabilities: Array  # down, middle and up, from each node of the layer before


class PublishedLattice:
    """One claim, under a constant volatility, on ``times`` that run in equal steps to one past its expiry.

    ``discounts`` are today's at those times. ``thresholds`` are on the state, lower then upper, at each time
    after today up to expiry, and ``observed`` marks those that count, or is None if the watch is continuous.
    """

    def __init__(
        self, claims: Claims, times: Array, discounts: Array, thresholds: Array, observed: Mask | None
    ) -> None:
        state = claims.state
        self._claims, self._times, self._discounts, self._observed = claims, times, discounts, observed
        self._step = step = float(times[1])
        self._variance = float(state.variance(times[1]))
        loading = float(state.loading(times[1]))
        # (3.6): R = intercept + slope·x.
        self._intercept = (loading**2 / 2 * state.variance(times[:-1]) - np.diff(np.log(discounts))) / step
        self._slope = loading / step
        self._barriers = self._intercept[1:] + self._slope * thresholds
        self._reach = self._intercept[1:] + self._slope * np.array(claims.reach(times[1:-1], DEVIATIONS))

    def solve(self) -> Survival:
        lost = []
        for layer in self.layers():
            alive = layer.prices[1, layer.alive]
            lost.append(layer.prices[1].sum() - alive.sum())
        claims, times, discounts = self._claims, self._times[1:-1], self._discounts[1:-1]
        states = (layer.rates[layer.alive] - self._intercept[-1]) / self._slope
        payoffs = np.vecmat(claims.amounts, np.exp(claims.exponents[..., None] * states))
        return Survival(np.maximum(payoffs, 0) @ alive / discounts[-1], times, np.array(lost) / discounts)

    def layers(self) -> Iterator[Layer]:
        """Forward induction of the state prices, with θ fitted to the curve at each step (appendix A)."""
        step, variance = self._step, self._variance
        reversion, before = self._claims.state.reversion * step, self._intercept[0]
        rates, nodes, prices = self._intercept[:1], np.zeros(1), np.ones((2, 1))
        for (centre, spacing, first, count, alive), discount in zip(
            self._nodes(), self._discounts[2:].tolist(), strict=True
        ):
            prices = prices * np.exp(rates * -step)
            theta = log(prices[0] @ np.exp(rates * ((reversion - 1) * step)) / discount) / step**2 + variance / 2
            offset = (theta * step + before - centre) / spacing - rates * (reversion / spacing)  # η
            spread = variance / spacing**2
            # Past this offset one of (3.14)'s probabilities is negative.
            limit = sqrt(max(1 - spread, 0.25)) if spread >= 0.25 else 0.5
            if max(abs(offset[0]), abs(offset[-1])) > limit:
                moved = np.rint(offset) * (np.abs(offset) > limit)
                nodes, offset = nodes + moved, offset - moved
            chances = probabilities(offset, spread)
            targets = np.minimum(np.maximum((nodes - first).astype(np.int64), 1), count - 2) + BRANCHES
            prices = np.array(
                [np.bincount(targets.ravel(), (chances * row).ravel(), count) for row in prices]
            )
            nodes = np.arange(first, first + count, dtype=float)
            rates, before = centre + spacing * nodes, centre
            yield Layer(rates, prices.copy(), alive, theta, chances)
            prices[1, : alive.start] = prices[1, alive.stop :] = 0

    def _nodes(self) -> Iterator[tuple[float, float, int, int, slice]]:
        """Each later layer's central rate α, spacing, first node, number of nodes and live ones."""
        centre = float(self._intercept[0])
        spacing = natural = sqrt(3 * self._variance)
        gap = 0.0 if self._observed is None else 0.5  # from a barrier to the first dead node: (3.7) to (3.9)
        table = np.concatenate([self._barriers, self._reach]).T.tolist()
        for step, (lower, upper, low, high) in enumerate(table, 1):
            if isfinite(lower) and isfinite(upper):  # section 4.1.1
                cells = max(floor((upper - lower) / spacing + 0.5), 1)
                spacing = max((upper - lower) / cells, natural / 2)
                barrier = lower - gap * spacing
                centre = barrier - floor((barrier - centre) / spacing + 0.5) * spacing
            else:  # (3.11) and (3.12), with no shift until the lattice has grown to the barrier
                outward, barrier = (-1, lower) if isfinite(lower) else (1, upper)
                barrier += outward * gap * spacing
                distance = max(floor(outward * (barrier - centre) / spacing + 0.5), 1)
                if distance <= step:
                    centre = barrier - outward * distance * spacing
            first, last = floor((low - centre) / spacing) - 1, floor((high - centre) / spacing) + 2
            alive = slice(0, last + 1 - first)
            if self._observed is None or self._observed[step - 1]:
                ends = (
                    (min(max((rate - centre) / spacing, first - 1), last + 1)) - first
                    for rate in (lower, upper)
                )
                bottom, top = ends
                alive = slice(floor(bottom + 1e-6) + 1, max(floor(top - 1e-6) + 1, 0))
            yield centre, spacing, first, last + 1 - first, alive
