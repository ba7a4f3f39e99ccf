"""Divided differences in ball arithmetic, with derivatives wherever nodes coincide."""

from collections.abc import Callable, Sequence

import flint
from flint import arb, arb_series, fmpq

from .arithmetic import Number, ball, paced, precision

Function = Callable[[Number], Number]


def taylor(function: Function, centre: Number, length: int) -> list[arb]:
    """The first `length` Taylor coefficients of a function at `centre`."""
    if length == 1:
        return [ball(function(centre))]
    with precision(flint.ctx.prec):
        flint.ctx.cap = length
        try:
            series = function(arb_series([ball(centre), 1], prec=length))
        except ValueError:  # flint cannot divide by a series whose first term may be zero.
            return [arb.nan()] * length
    known = series.coeffs() if isinstance(series, arb_series) else [ball(series)]
    return known + [arb(0)] * (length - len(known))


def _grouped(nodes: Sequence[Number]) -> tuple[list[Number], list[int]]:
    """The distinct nodes, and the place of each node among them.

    Balls that overlap are one node, wide enough to hold them all.
    """
    exact = all(isinstance(node, fmpq) for node in nodes)
    nodes = nodes if exact else [ball(node) for node in nodes]
    distinct: list[Number] = []
    places = [0] * len(nodes)
    for j in sorted(range(len(nodes)), key=lambda j: nodes[j] if exact else nodes[j].mid()):
        if not distinct or nodes[j] > distinct[-1]:
            distinct.append(nodes[j])
        elif not exact:
            distinct[-1] = distinct[-1].union(nodes[j])
        places[j] = len(distinct) - 1
    return distinct, places


def leading_differences(function: Function, nodes: Sequence[Number]) -> list[arb]:
    """f[x_0], f[x_0, x_1], …, each as the sum of the residues of f(z)/∏(z − x_j).

    >>> nodes = [fmpq(1), fmpq(2), fmpq(1)]
    >>> [float(x) for x in leading_differences(lambda x: x**3, nodes)]
    [1.0, 7.0, 4.0]
    """
    distinct, places = _grouped(nodes)
    lengths = [0] * len(distinct)
    for place in places:
        lengths[place] += 1
    totals = [arb(0)] * len(nodes)
    centres = [ball(x) for x in distinct]
    for own in paced(len(distinct)):
        series = taylor(function, distinct[own], lengths[own])
        centre, seen = centres[own], 0
        for j, place in enumerate(places):
            if place == own:
                seen += 1
            else:
                gap = centre - centres[place]
                previous = series[0] = series[0] / gap
                for order in range(1, len(series)):
                    previous = series[order] = (series[order] - previous) / gap
            if seen:
                totals[j] += series[seen - 1]
    return totals


def even_difference(function: Function, first: Number, gap: Number, order: int) -> arb:
    """f[x, x + gap, …, x + order·gap], in time proportional to the order."""
    if gap == 0:
        return taylor(function, first, order + 1)[order]
    total, weight = arb(0), arb((-1) ** order)
    for j in paced(order + 1):
        total += weight * function(first + j * gap)
        weight = weight * (j - order) / (j + 1)
    return total / (arb.fac_ui(order) * ball(gap) ** order)
