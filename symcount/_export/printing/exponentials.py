"""Naming the matrix and the vector of a matrix exponential, to be written once after a formula."""

import sympy
from sympy import Basic

from ..._facts.special import Label, MatrixExponential


def with_named_matrices(expr: Basic) -> tuple[Basic, list[tuple[Label, Basic]]]:
    """The expression with A and v in each exp(tA)v, and what those stand for."""
    used = sorted(expr.atoms(MatrixExponential), key=sympy.default_sort_key)
    names: list[dict[Basic, Label]] = []
    taken = {symbol.name.rstrip("0123456789") for symbol in expr.free_symbols} if used else set()
    for place, choices in enumerate(("A B G H M Z", "v w y z")):
        letter = next((x for x in choices.split() if x not in taken), choices[0])
        distinct = list(dict.fromkeys(x.args[place] for x in used))
        numbers = range(1, len(distinct) + 1) if len(distinct) > 1 else [""] * len(distinct)
        labels = (
            Label(f"{letter}{x}", rf"\mathbf{{{letter}}}" + f"_{{{x}}}" * bool(x)) for x in numbers
        )
        names.append(dict(zip(distinct, labels, strict=True)))
    short = {x: x.func(names[0][x.args[0]], names[1][x.args[1]], *x.args[2:]) for x in used}
    meanings = [(name, sympy.ImmutableMatrix(x)) for group in names for x, name in group.items()]
    return expr.xreplace(short) if short else expr, meanings
