"""The value of a European option on cash flows, under any number of factors."""

import numpy as np
from scipy.special import ndtr

from qlbarrier.contracts.flows import Flows
from qlbarrier.models.markov import Factors
from qlbarrier.numerics.arrays import Array
from qlbarrier.numerics.claims import sign_change

_NODES = (24, 8, 4, 2)  # along each direction after the first; the flows barely move along any beyond these


def european_value(factors: Factors, time: float, flows: Flows) -> float:
    """Today's value of the positive part of ``flows``, over (1, flow), at ``time``.

    The direction of the state that moves their value is integrated in closed form, as in Jamshidian's
    decomposition, and the others by Gauss-Hermite quadrature.
    """
    expiry = np.array([time])
    (amounts,), (exponents,) = factors.exponentials(expiry, flows)
    variances, axes = np.linalg.eigh(factors.state_covariance(expiry)[0])
    loadings = exponents @ axes * np.sqrt(np.maximum(variances, 0))
    values = amounts * np.exp(np.vecdot(loadings, loadings) / 2)
    gradient = values @ loadings
    if not (steepness := np.linalg.norm(gradient)):
        return max(float(values.sum()), 0.0)
    leading = loadings @ gradient / steepness
    rest = loadings - np.outer(leading, gradient / steepness)
    directions = np.linalg.svd(rest * np.abs(values[:, None]), full_matrices=False)[2][: factors.count - 1]
    rest = rest @ directions[: len(_NODES)].T
    nodes, weights = _gauss_hermite(_NODES[: rest.shape[1]])
    values = values * np.exp(nodes @ rest.T - np.vecdot(rest, rest) / 2)
    scale = np.abs(leading).max()
    root, side = sign_change(
        values * np.exp(-(leading**2) / 2), np.broadcast_to(leading / scale, values.shape)
    )
    return float(weights @ np.vecdot(values, ndtr(side[:, None] * (leading - root[:, None] / scale))))


def _gauss_hermite(orders: tuple[int, ...]) -> tuple[Array, Array]:
    """The nodes, over (node, direction), and the weights of a product rule for standard normals."""
    nodes, weights = np.zeros((1, 0)), np.ones(1)
    for order in orders:
        points, masses = np.polynomial.hermite_e.hermegauss(order)
        nodes = np.column_stack((nodes.repeat(order, axis=0), np.tile(points, weights.size)))
        weights = np.outer(weights, masses / masses.sum()).ravel()
    return nodes, weights
