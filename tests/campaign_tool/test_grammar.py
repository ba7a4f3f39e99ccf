"""Each part of the campaign's grammar is written, and behaves, as the oracle takes it."""

from itertools import product

import pytest
import sympy
from campaign_tool.models import INF, agrees
from mpmath import mp, mpf

from campaign.grammar.parts import KINDS, Number, Part, kinds_of, meaning, part
from campaign.grammar.writing import Writer
from campaign.oracle.base import Invalid, Span


def valued(name):
    """The kind with its first values, and with its last, in each spelling."""
    found = KINDS[name]
    children = tuple(part(x) for x in ("gamma", "inverse_gaussian")[: len(found.children)])
    for place, spelling in product([0, -1], range(len(found.spellings))):
        numbers = tuple(Number(x, values[place], True) for x, values in found.choices.items())
        yield Part(name, numbers, children, spelling)


def of_sorts(*sorts):
    return sorted({name for sort in sorts for name in kinds_of(sort)})


def read(tree, variable):
    """The part's text as SymPy reads it, as a function of a fraction."""
    expr = sympy.sympify(
        Writer("typed", False).text(tree),
        {"log1p": lambda x: sympy.log(1 + x), "expm1": lambda x: sympy.exp(x) - 1},
    )
    return lambda x: mpf(expr.subs(variable, sympy.Rational(x)).evalf(30))


def test_each_text_says_what_the_oracle_means():
    def sizes(tree):
        return [(read(tree, "k")(k), meaning(tree).at(mpf(k))) for k in (1, 3, 80)]

    def rates(tree):
        return [(read(tree, "n")(n), meaning(tree).at(n)) for n in (0, 3, 4, 30)]

    def factors(tree):
        times = ["0.3704", "0.375001", "1.2500001", "2.7"]
        return [(read(tree, "t")(u), meaning(tree).value(mpf(u), mpf(u))) for u in times]

    def clocks(tree):
        try:
            return [(read(tree, "s")("0.7"), meaning(tree).psi(mpf("0.7")))]
        except Invalid:
            return []

    sorts = {sizes: "sizes", rates: "rate", factors: "factor", clocks: "clock"}
    for pairs, sort in sorts.items():
        for name in of_sorts(sort, f"suspect_{sort}"):
            for tree in valued(name):
                assert all(agrees(*pair) for pair in pairs(tree)), tree


def measured_clocks():
    for name in of_sorts("clock", "suspect_clock"):
        for tree in dict.fromkeys(Part(x.name, x.numbers, x.children) for x in valued(name)):
            try:
                if meaning(tree).measure and meaning(tree).edge != 2**27:
                    yield pytest.param(meaning(tree), id=name)
            except Invalid:
                continue


@pytest.mark.parametrize("clock", [*measured_clocks()])
def test_each_exponent_is_that_of_its_measure(clock):
    measure = clock.measure
    for s in [mpf(2), -min(clock.edge / 2, 1)]:
        expected = measure.drift * s - mp.fsum(m * mp.expm1(-s * y) for m, y in measure.atoms)
        if measure.density:
            with mp.workdps(15):
                expected -= mp.quad(
                    lambda v, s=s: (
                        mp.expm1(-s * mp.exp(v)) * measure.density(mp.exp(v)) * mp.exp(v)
                    ),
                    [-150, -30, -5, -1, -mp.ln2, 0, 1, 2, 3, 5, 9, 30, 150]
                    if not clock.edge
                    else [-150, -30, -5, -1, 1, 2, 3, 4, 6],
                )
        assert agrees(clock.psi(s), expected, 10)
    if not measure.density:
        assert clock.edge == clock.index == INF
        return
    # Far out, the density is about y^(power − 1) exp(−edge y).
    far = mp.pi * 10**8
    fall = measure.density(2 * far) / measure.density(far) * mp.exp(clock.edge * far)
    power = mp.log(fall, 2) + 1
    if not clock.edge:
        assert abs(power + clock.index) < 1e-6
    else:
        assert power < -1e-6 if clock.pole < 0 else abs(power - clock.pole) < 1e-6


@pytest.mark.parametrize("name", of_sorts("factor", "suspect_factor"))
def test_each_factor_is_monotone_between_its_cuts(name):
    factor = meaning(part(name))
    for piece in factor.pieces(Span(mpf(0), mpf(1 if name == "running_out" else 3))):
        times = mp.linspace(piece.start, piece.end, 12)[1:-1]
        values = [piece.ends[0], *(factor.value(u, u) for u in times), piece.ends[1]]
        assert values in (sorted(values), sorted(values, reverse=True))


@pytest.mark.parametrize("name", of_sorts("rate", "suspect_rate"))
def test_each_rate_is_affine_where_it_says(name):
    for rate in map(meaning, valued(name)):
        if rate.affine_from is None:
            assert abs(mp.log(mpf(rate.at(2 * 10**9)) / rate.at(10**9), 2) - rate.growth) < 1e-6
        elif not rate.stops(1):
            start = rate.affine_from
            assert all(agrees(rate.at(start + j), rate.at(start) + j * rate.slope) for j in (1, 9))


@pytest.mark.parametrize("name", of_sorts("sizes", "suspect_sizes"))
def test_the_sizes_sum_to_their_totals(name):
    sizes = meaning(
        part(name, a=12) if name in ("power_law", "late_tail", "barely_summable") else part(name)
    )
    for order in (0, 2):
        assert agrees(
            sizes.total(order), mp.fsum(k**order * sizes.at(mpf(k)) for k in range(1, 300))
        )


@pytest.mark.parametrize("name", kinds_of("law"))
def test_each_mixing_law_is_the_one_that_sympy_names(name):
    from sympy import stats

    tree = [*valued(name)][-1]
    variable = eval(
        Writer("typed", False).python(tree), {"stats": stats, "Rational": sympy.Rational}
    )
    law, point = (
        meaning(tree),
        1 if meaning(tree).whole else sympy.Rational(9, 10 - 2 * (name == "pareto_law")),
    )
    density = stats.density(variable)
    assert agrees(law.density(mpf(sympy.N(point, 40))), mpf(sympy.N(density(point), 30)))
    assert agrees(mp.fsum(w for w, _ in law.rule(3)), 1)
