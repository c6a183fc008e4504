"""Continuous monitoring: Fortet's equation for the discounted density of the first touch.

A path that is beyond the threshold b at t has touched it before (Fortet, 1943; Chrétien and Quittard-Pinon,
*Pricing Formulae for Barrier Caps*, appendix 1). Differentiating that in the state gives an equation of the
second kind for the density ψ, with Arrow-Debreu prices k in the kernel:

    ±ψ(t) = G(t | start) − ∫ ψ(s) G(t | s, b(s)) ds,    G = k · [σ²·(b(t) − mean)/variance − b′(t) + drift].

The last two terms add a multiple of Fortet's own equation, chosen so that G vanishes as s → t. Two
thresholds give two coupled equations. Each claim's value on touched paths is then ψ integrated against its
vanilla value on the threshold, so one solve prices a whole cap.

The unknowns are masses at Gauss-Legendre nodes in u = √(fraction of a panel), which absorbs the square
root that follows every kink or jump of the threshold.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from qlbarrier.numerics.arrays import Array, Ints, gauss_legendre, powers
from qlbarrier.numerics.claims import Claims, Touched
from qlbarrier.numerics.panels import DEVIATIONS, OUTWARD, Panels
from qlbarrier.numerics.state import ScalarState

ORDERS = (4, 6, 9, 13, 18)  # nodes a panel, by level

_NEAR = 0.8  # within this many of its lengths, a panel's own nodes cannot integrate a square root
_STAGE_PANELS = 48  # restarting keeps the cost linear in the number of panels,
_STAGE_DECAY = 3.0  # and stops a spurious solution that mean reversion can make grow
_MAX_CELLS = 300  # of a restart's grid, from each end


class _Source(NamedTuple):
    """Masses at sorted points of the state."""

    time: float
    points: Array
    masses: Array


def first_passage(panels: Panels, sides: Ints, claims: Claims, level: int) -> Touched:
    """The claims' values on paths that touch the thresholds in ``panels``. ``level`` indexes ORDERS."""
    order, polynomials = ORDERS[level], panels.polynomials(coarse=level == 0)
    touched = np.zeros(claims.boundary.shape)
    times, masses = [np.empty(0)], [np.empty(0)]
    source, before = _Source(0.0, np.zeros(1), np.ones(1)), None
    for span in _stages(panels, claims.state):
        stage = _Stage(claims.state, panels.take(span), polynomials[..., span], sides, order)
        opens = stage.start[0]
        later = slice(int(claims.expiry.searchsorted(opens, "right")), None)
        if before or (opens > 0 and opens == panels.opens[span.start]):
            source, caught = _restart(source, before, stage, claims.take(later))
            touched[:, later] += _values(claims.take(later), caught).sum(axis=-1)
            times.append(np.array([opens]))
            masses.append(caught.masses.sum(keepdims=True))
        stage.solve(source)
        touched[:, later] += stage.values(claims.take(later))
        times.append(stage.time)
        masses.append(stage.masses.sum(axis=0))
        before = stage
    over = claims.expiry >= panels.end
    touched[:, over] = claims.vanilla[:, over]
    if panels.end < np.inf and not panels.start.size:
        times, masses = [np.array([panels.end])], [np.ones(1)]
    return Touched(touched, np.concatenate(times), np.concatenate(masses))


def _stages(panels: Panels, state: ScalarState) -> list[slice]:
    """Runs of panels that are solved at once."""
    stages, first = [], 0
    start, opens = panels.start.tolist(), panels.opens.tolist()
    for panel in range(1, len(start)):
        aged = abs(state.reversion) * (start[panel] - start[first]) > _STAGE_DECAY
        if opens[panel] != opens[first] or aged or panel - first >= _STAGE_PANELS:
            stages.append(slice(first, panel))
            first = panel
    return [*stages, slice(first, len(start))] if start else []


@cache
def _cardinal(order: int) -> Array:
    """From moments of (2u − 1) on a panel to the coefficient of each node's mass."""
    nodes, weights = gauss_legendre(order)
    return np.linalg.inv(powers(2 * nodes - 1, order)).T / weights


class _Pairs(NamedTuple):
    """A finer rule for each pair of a target time and a panel just before it. Arrays run over (pair, node)."""

    target: Ints
    panel: Ints
    time: Array
    gap: Array  # to the target
    threshold: Array  # with the side first
    weights: Array  # with the panel's masses last


class _Stage:
    """Fortet's equation on panels with no jump between them."""

    def __init__(
        self, state: ScalarState, panels: Panels, polynomials: Array, sides: Ints, order: int
    ) -> None:
        self.state, self.polynomials, self.sides, self.order = state, polynomials, sides, order
        self.start, self.length = panels.start, panels.length
        self.stop = float(self.start[-1] + self.length[-1])
        nodes, weights = gauss_legendre(order)
        table = powers(nodes**2, len(polynomials))
        coefficients = polynomials.transpose(1, 2, 0)
        self.offset = (self.length[:, None] * nodes**2).ravel()
        self.opening = self.start.repeat(order)
        self.time = self.opening + self.offset
        self.weights = (self.length[:, None] * (2 * nodes * weights)).ravel()
        self.threshold = (coefficients @ table).reshape(sides.size, -1)
        slope = (
            coefficients[..., 1:] @ (np.arange(1, len(table))[:, None] * table[:-1]) / self.length[:, None]
        )
        self.speed = slope.reshape(sides.size, -1) - state.drift(self.time, self.threshold)
        self.diffusion = state.diffusion(self.opening)
        self.masses = np.zeros(self.threshold.shape)  # over (side, node)

    def solve(self, source: _Source) -> None:
        sides, count = self.threshold.shape
        every = np.arange(count)[:, None]
        gap = (self.opening - source.time + self.offset)[:, None]
        free = (
            self._flux(every, np.asarray(source.time), source.points[None, None], gap)[:, 0] @ source.masses
        )

        elapsed = self.opening[:, None] - self.start + self.offset[:, None]
        target, panel = (elapsed >= (1 + _NEAR) * self.length).nonzero()
        kernel = np.zeros((sides, sides, count, self.start.size, self.order))
        gap = elapsed[target, panel, None] - self.offset.reshape(-1, self.order)[panel]
        time, threshold = (
            part.reshape(*part.shape[:-1], -1, self.order) for part in (self.time, self.threshold)
        )
        kernel[:, :, target, panel] = self._flux(target[:, None], time[panel], threshold[:, panel], gap)
        near = self._pairs(elapsed, self.order + 2, 1.0)
        flux = self._flux(near.target[:, None], near.time, near.threshold, near.gap)
        kernel[:, :, near.target, near.panel] = np.einsum("abpq,pqm->abpm", flux, near.weights)

        scale = (OUTWARD[self.sides, None] * self.weights).ravel()
        matrix = kernel.transpose(0, 2, 1, 3, 4).reshape(scale.size, -1) * scale[:, None]
        matrix.flat[:: scale.size + 1] += 1
        self.masses = np.linalg.solve(matrix, scale * free.ravel()).reshape(sides, count)

    def values(self, claims: Claims) -> Array:
        """The claims' values on the paths that first touch in this stage."""
        elapsed = claims.expiry[:, None] - self.start
        masses = self.masses.reshape(self.sides.size, -1, self.order)
        near = self._pairs(elapsed, self.order + 4, 0.2)
        claim, panel = (elapsed >= (1 + _NEAR) * self.length).nonzero()
        time, threshold = self.time.reshape(masses.shape[1:]), self.threshold.reshape(masses.shape)
        rules = (
            (
                near.target,
                near.time,
                near.gap,
                near.threshold,
                np.matvec(near.weights, masses[:, near.panel]),
            ),
            (
                claim,
                time[panel],
                claims.expiry[claim, None] - time[panel],
                threshold[:, panel],
                masses[:, panel],
            ),
        )
        total = np.zeros(claims.boundary.shape)
        for claim, time, gap, thresholds, weights in rules:
            taken = claims.repeated(claim)
            values = sum(
                np.vecdot(taken.values(time, *side), side_weights)
                for *side, side_weights in (
                    (threshold, gap, weight) for threshold, weight in zip(thresholds, weights, strict=True)
                )
            )
            np.add.at(total.T, claim, np.transpose(values))
        return total

    def density(self, time: float, points: Array) -> Array:
        """The density at a later ``time`` of the paths that first touch in this stage."""
        elapsed = time - self.start[None]
        masses = self.masses.reshape(self.sides.size, -1, self.order)
        near = self._pairs(elapsed, 3 * self.order + 8, 0.01)
        far = (elapsed[0] >= (1 + _NEAR) * self.length).repeat(self.order)
        rules = (
            (near.time, near.gap, near.threshold, np.matvec(near.weights, masses[:, near.panel])),
            (self.time[far], time - self.time[far], self.threshold[:, far], self.masses[:, far]),
        )
        density = np.zeros(points.size)
        for start, gap, threshold, weights in rules:
            prices = self.state.move(start, threshold, gap).price_at(
                points.reshape(-1, *[1] * threshold.ndim)
            )
            density += prices.reshape(points.size, -1) @ weights.ravel()
        return density

    def _flux(self, target: Ints, time: Array, point: Array, gap: Array) -> Array:
        """G at the nodes ``target`` from ``point``, over (target's side, the point's side, …)."""
        move = self.state.move(time, point, gap)
        threshold, speed = self.threshold[:, None, target], self.speed[:, None, target]
        return move.price_at(threshold) * (
            self.diffusion[target] / move.variance * (threshold - move.mean) - speed
        )

    def _pairs(self, elapsed: Array, count: int, layer: float) -> _Pairs:
        """Rules for the panels that start ``elapsed`` (target, panel) before a target and end near it.

        With u = U·cos θ and U² the target's place in the panel, the gap is U²·sin²θ: both ends are smooth in
        θ. Nodes crowd toward the target on the scale of its distance, or of ``layer`` if it has none.
        """
        target, panel = ((elapsed > 1e-6 * self.length) & (elapsed < (1 + _NEAR) * self.length)).nonzero()
        place = (elapsed[target, panel] / self.length[panel])[:, None]
        least = np.arctan(np.sqrt(np.maximum(place - 1, 0)))
        scale = np.where(least > 1e-4, least, layer)
        nodes, weights = gauss_legendre(count)
        stretch = np.log1p((np.pi / 2 - least) / scale)
        grown = scale * np.exp(stretch * nodes)
        sine = np.sin(least - scale + grown)
        fraction = place * (1 - sine**2)
        length = self.length[panel, None]
        threshold = np.einsum(
            "dsp,dpq->spq", self.polynomials[..., panel], powers(fraction, len(self.polynomials))
        )
        moments = powers(2 * np.sqrt(fraction) - 1, self.order) * (
            np.sqrt(place) * stretch * weights * sine * grown
        )
        weights = (moments.reshape(self.order, -1).T @ _cardinal(self.order)).reshape(-1, count, self.order)
        time = self.start[panel, None] + length * fraction
        return _Pairs(target, panel, time, length * place * sine**2, threshold, weights)


def _values(claims: Claims, source: _Source) -> Array:
    length = claims.expiry[:, None] - source.time
    return claims.values(np.asarray([source.time]), source.points, length) * source.masses


def _restart(
    source: _Source, before: _Stage | None, stage: _Stage, claims: Claims
) -> tuple[_Source, _Source]:
    """The paths that survive to the opening of ``stage``: those within its thresholds, and those beyond."""
    state, opens = stage.state, float(stage.start[0])
    bounds = np.array(claims.reach(np.asarray(opens), DEVIATIONS))
    if before and np.isclose(before.stop, opens, rtol=1e-12, atol=0):
        bounds = _within(bounds, before.sides, before.polynomials[..., -1].sum(axis=0))
    inner = _within(bounds, stage.sides, stage.polynomials[0, :, 0])

    ahead = min(claims.expiry[0], stage.stop) - opens
    behind = opens - (float(before.start[0]) if before else 0.0)
    widest = 2 * np.sqrt(
        state.step_variance(np.array([opens, opens - behind]), np.array([ahead, behind])).min()
    )
    finest = 0.05 * np.sqrt(stage.diffusion[0] * stage.length[0])
    layer = float((stage.diffusion / np.maximum(np.abs(stage.speed), 1e-30)).min())
    nodes, weights = gauss_legendre(stage.order + 2)
    pieces = []
    for low, high in ((inner[0], inner[1]), (bounds[0], inner[0]), (inner[1], bounds[1])):
        edges = _graded(low, high, finest, widest, layer)
        widths = np.diff(edges)[:, None]
        points = (edges[:-1, None] + widths * nodes).ravel()
        density = state.propagate(source.time, source.points, source.masses, opens - source.time, points)
        if before and points.size:
            density -= before.density(opens, points)
        pieces.append((points, density * (widths * weights).ravel()))
    return _Source(opens, *pieces[0]), _Source(opens, *map(np.concatenate, zip(*pieces[1:], strict=True)))


def _within(bounds: Array, sides: Ints, thresholds: Array) -> Array:
    inner = bounds.copy()
    inner[sides] = np.clip(thresholds, *bounds)
    return inner


def _graded(low: float, high: float, finest: float, widest: float, layer: float) -> Array:
    """Cell edges that close in on both ends. A moving threshold sweeps out cells of √(distance·layer)."""
    half = (high - low) / 2
    if half <= 1e-9 * finest:
        return np.array([low])
    depths = [0.0]
    while (depth := depths[-1]) < half:
        width = max(finest, min(1.5 * depth, 2 * (depth * layer) ** 0.5))
        depths.append(depth + max(min(width, widest), half / _MAX_CELLS * (len(depths) > _MAX_CELLS)))
    inside = np.array(depths) * (half / depths[-1])
    return np.concatenate((low + inside[:-1], high - inside[::-1]))
