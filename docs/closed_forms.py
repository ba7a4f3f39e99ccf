"""Write closed-forms.md, beside this file: `python docs/closed_forms.py`."""

from pathlib import Path

import sympy

import symcount as sc
from symcount._export.printing.abbreviations import with_name
from symcount._export.printing.latex import latex
from symcount._export.printing.markup import markdown_safe

PAGE = Path(__file__).with_name("closed-forms.md")
CLOCKS = (
    "identity",
    "gamma",
    "inverse_gaussian",
    "tempered_stable",
    "compound_exponential",
    "poisson",
    "stable",
    "beta",
    "pareto",
)
RATES = {
    "Poisson": "alpha",
    "Birth": "beta*n",
    "Birth with immigration": "alpha + beta*n",
    "Death": "delta*(d0 - n)",
}
REMAINING = sympy.Symbol("d0", positive=True) - sc.n

INTRODUCTION = r"""# Closed forms

The linear rates on every clock of the catalogue, as symcount derives them. This page is written by
`python docs/closed_forms.py`, and a test keeps it current. For any other rate, clock or quantity,
use `symcount derive --rate ... --noise ...`.

Every formula is conditional on $N(t) = n$, in a state whose rate is positive. Parameters are
positive, and $a \lt 1$. In the death process $\tilde{n} = d_0 - n$ remain, and $k \le \tilde{n}$.
The infinitesimal probabilities $q(n, k)$ are for $k \ge 1$. The rate of jumps is
$\lambda(n) = \psi(r(n))$, and the infinitesimal variance is $\mu_{dN} D_{dN}$. Outside the
condition beside it, a moment is infinite.

$\Gamma$ is the gamma function, $\Psi$ the digamma function and $\Psi^{(m)}$ its derivatives,
$\zeta$ the Hurwitz zeta function, $K_m$ the modified Bessel function of the second kind,
$L_m^{(a)}$ the generalised Laguerre polynomial, $B_m$ the Bell (Touchard) polynomial, and
$\mathbb{I}$ an indicator.
"""


def cell(expr: sympy.Basic, conditions: tuple[sympy.Basic, ...] = ()) -> str:
    if expr is sympy.nan:
        return "undefined"
    short = with_name(expr, REMAINING, sympy.Symbol("ñ", integer=True))
    shown = rf"$\displaystyle {markdown_safe(latex(short))}$"
    if not conditions:
        return shown
    return f"{shown} for " + ", ".join(f"${markdown_safe(latex(c))}$" for c in conditions)


def table(headings: list[str], rows: dict[str, list[str]]) -> str:
    lines = [["clock", *headings], [":--"] * (len(headings) + 1)]
    lines += [[f"`{name}`", *cells] for name, cells in rows.items()]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def clocks_section() -> list[str]:
    clocks = {name: getattr(sc.subordinators, name)() for name in CLOCKS}
    rows = {
        name: [cell(clock.laplace_exponent), cell(clock.mean), cell(clock.variance)]
        for name, clock in clocks.items()
    }
    return ["## Clocks\n", table([r"$\psi(s)$", "mean of $L(1)$", "variance of $L(1)$"], rows)]


def rate_section(title: str, rate: str) -> list[str]:
    processes = {name: sc.subordinate(rate, name) for name in CLOCKS}

    def quantities(*methods: str) -> dict[str, list[str]]:
        return {
            name: [formula_cell(getattr(process, method)(), process) for method in methods]
            for name, process in processes.items()
        }

    return [
        f"## {title}: rate `{rate}`\n",
        table(["$q(n, k)$"], quantities("infinitesimal_probability")),
        table([r"$P(\Delta N = k)$ over a window $h$"], quantities("increment_probability")),
        table(
            [r"$\mu_{dN}$", "$D_{dN}$"],
            quantities("infinitesimal_mean", "infinitesimal_dispersion"),
        ),
    ]


def formula_cell(formula: sc.Formula, process: sc.Process) -> str:
    """A formula with the conditions that the introduction does not cover."""
    covered = process.rate().conditions
    own = (c for c in formula.conditions if c not in covered and not c.has(sc.n, sc.k))
    return cell(formula.expr, tuple(own))


def page() -> str:
    sections = (part for title, rate in RATES.items() for part in rate_section(title, rate))
    return "\n".join([INTRODUCTION, *clocks_section(), *sections])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
