"""Plain routes to expected values, which share no code with symcount."""

import mpmath
import sympy


def value_of(expression, **values):
    """An expression at exact values, by SymPy alone. Symbols are matched by name."""
    expression = sympy.sympify(expression)
    point = {x: sympy.nsimplify(values[x.name], rational=True) for x in expression.free_symbols}
    return float(expression.subs(point).doit().evalf(40))


def is_same(derived, printed):
    """Whether a derived expression equals one typed in SymPy's own syntax."""
    derived = sympy.sympify(derived)
    expected = sympy.parse_expr(printed, {x.name: x for x in derived.free_symbols})
    return sympy.simplify(sympy.expand_log(derived - expected, force=True)) == 0


def row_of_function(function, rates):
    """The first row of function(−Q), for the generator Q of a simple process with these rates.

    Parlett's recurrence, at a precision that lets repeated rates be moved slightly apart.
    """
    with mpmath.workdps(600):
        nodes = [mpmath.mpf(x.p) / x.q for x in map(sympy.Rational, rates)]
        nodes = [x * (1 + j * mpmath.mpf(10) ** -40) for j, x in enumerate(nodes)]
        column, row, weight = [function(x) for x in nodes], [], 1
        for order in range(len(nodes)):
            row.append(float(weight * column[0]))
            weight *= -nodes[order]
            column = [
                (column[j + 1] - column[j]) / (nodes[j + order + 1] - nodes[j])
                for j in range(len(column) - 1)
            ]
        return row
