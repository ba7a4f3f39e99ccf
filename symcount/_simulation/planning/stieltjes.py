"""Gauss rules for the Stieltjes measure of a clock, for `kernels.quadrature`."""

import math

import numpy as np

from ..kernels.layout import DRIFT, GAMMA, NODE_ROW, POWER
from .pieces import Piece, Pieces

_FINE, _COARSE = 14, 9


def stieltjes_nodes(pieces: Pieces) -> np.ndarray:
    """σ in ψ(s) = drift·s + ∫ s/(s + u) σ(du). Empty unless ψ is a sum of logarithms and powers.

    >>> nodes = stieltjes_nodes((Piece(GAMMA, 1.0, 1.0),))
    >>> math.isclose(sum(nodes["fine_weight"] / (1 + nodes["place"])), math.log(2))
    True
    """
    rows: list[tuple[float, ...]] = []
    for piece in pieces:
        has_rule = piece.kind in (GAMMA, POWER) and piece.decay > 0 and piece.order >= -1
        if piece.inner or not (has_rule or piece.kind == DRIFT):
            return np.zeros(0, NODE_ROW)
        if has_rule:
            rows += [(place, weight, 0, 0) for place, weight in _rule(piece, _FINE)]
            rows += [(place, 0, weight, 0) for place, weight in _rule(piece, _COARSE)]
    return np.array(rows, NODE_ROW)


def _rule(piece: Piece, size: int) -> list[tuple[float, float]]:
    """σ(du) is a multiple of (u − decay)^order du/u past the decay: a Jacobi weight in decay/u."""
    from scipy.special import roots_jacobi

    order, mass = piece.order, piece.weight * piece.decay**piece.order
    if order == -1:
        return [(piece.decay, mass)]
    if piece.kind == POWER:
        mass *= abs(math.sin(math.pi * order)) / math.pi
    with np.errstate(invalid="ignore"):
        roots, weights = roots_jacobi(size, order, -order)
    return list(zip(2 * piece.decay / (1 + roots), mass * weights / (1 + roots), strict=True))
