"""The campaign's oracle is right, its runner catches faults, and a sample of it passes."""

import subprocess
import sys
from fractions import Fraction
from itertools import islice, pairwise, product
from pathlib import Path

import pytest
import sympy
from mpmath import mp, mpf

from campaign.cases import Case
from campaign.generate import candidates, ids
from campaign.grammar.parts import KINDS, Number, Part, kinds_of, meaning, part
from campaign.grammar.writing import Writer
from campaign.judge import Finding, Refused, agreement, judge
from campaign.oracle.base import DIGITS, Invalid, Span
from campaign.oracle.quantities import Question
from campaign.report import Report
from campaign.run import run
from campaign.shrink import shrink
from campaign.workers import Outcome, Pool, Task

ROOT = Path(__file__).parents[1]
INF, INVALID = mp.inf, None
GAMMA, QUARTER, YULE = part("gamma"), part("gamma", tau="1/4"), part("linear")
G = part("gamma_law", shape=2, theta=1)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(DIGITS):
        yield


def case(model, quantity, t=0, h=1, **counts):
    return Case(model, Question(quantity, t=Fraction(t), h=Fraction(h), **counts))


def truth(*arguments, route="evaluate", **values):
    return case(*arguments, **values).truth()[route]


def close(found, expected, digits=20):
    if mp.isinf(expected):
        return found == expected
    return abs(found - expected) <= mpf(10) ** -digits * abs(expected)


def yule(clock, beta):
    return case(part("subordinate", part("linear", beta=beta), clock), "infinitesimal_mean")


def mix(link, law, rate="constant", factor="steady", h=1):
    return case(part("mixed", link, law, part(rate), part(factor)), "increment_mean", h=h)


def jumps(sizes, quantity="infinitesimal_mean"):
    return case(part("compound", part("constant"), sizes), quantity)


def timed(factor, clock, rate=YULE, quantity="increment_mean", **values):
    return case(part("timed", rate, factor, clock), quantity, **values)


def one(name, factor, clock, n, h):
    return case(part(name, factor, clock), "mean", n=n, h=h)


def of(outer, tau, inner_tau):
    return part("composition", part(outer, tau=tau), part("inverse_gaussian", tau=inner_tau))


ONE, SEASON = part("constant"), part("seasonal", epsilon="0.8")
FACTORS = [
    (part("terms", a="3/10", b="6/10"), "5.8472271023300"),
    (part("stairs", b="1/4"), "925.09163179240"),
    (part("plateau", t0=2), "28.876936874564"),
    (part("step_down", b="1/2", t0=2), "28.070029245587"),
    (part("hump"), "4.0298943159574"),
]
KNOWN = [
    (timed(SEASON, part("gamma", tau="0.2"), n=3, h="0.5"), "2.37551683927821"),
    (timed(part("ramp"), GAMMA), "e - 1"),
    *[(timed(factor, QUARTER, h=4), mean) for factor, mean in FACTORS],
    *[(one("births", factor, QUARTER, 1, 4), f"1 + {mean}") for factor, mean in FACTORS],
    (one("births", part("step", a="1/2", b=3), GAMMA, 1, 1), "2"),
    (one("arrivals", part("switched_on", t0=5), part("stable"), 0, 1), "0"),
    (
        timed(part("flat_pulse", t0="0.37"), GAMMA, ONE, "increment_probability", k=0),
        "0.49958887675543",
    ),
    (timed(part("step"), part("identity"), ONE, "rate", t=1), "2"),
    (yule(of("compound_exponential", 800, 100), "0.00375"), "inf"),
    (yule(of("gamma", "0.001", "1/100"), "37.5"), "-1000*log(0.95)"),
    (yule(part("root_coth"), 5), "1 - sqrt(5)*cot(sqrt(5))"),
    (yule(part("log_cosh"), 2), "log(cosh(1)/cos(1))"),
    (yule(part("blend", part("identity"), GAMMA), 2), "2"),
    (case(part("subordinate", part("gap"), GAMMA), "infinitesimal_mean"), "log(2)"),
    (
        case(part("two_sources", part("geometric"), part("power_law")), "infinitesimal_mean", n=0),
        "2",
    ),
    (mix(part("itself"), G, "linear", "sine", "0.9"), "inf"),
    (mix(part("exponential", b=4), G), "inf"),
    (mix(part("damped"), part("laplace_law", b=2)), "inf"),
    (mix(part("itself"), part("inverse_gaussian_law"), "linear"), "e**2 - 1"),
    (mix(part("itself"), part("binomial_law", trials=10, p="0.3")), "3"),
    (jumps(part("far_atom", p="1/4", j=500)), "500 + 4/9"),
    (jumps(part("far_hump", p="1/4", j=500), "rate"), "2.10597053815999"),
    (
        case(
            part("subordinate", part("capped"), part("rare_jumps", J=1000)),
            "increment_variance",
            n=2,
        ),
        "3.000000009003",
    ),
    # On a boundary in t: a plateau, a pole, and a root met with a slope and without one.
    (timed(part("plateau"), GAMMA, h=2), "inf"),
    (timed(part("ramp"), part("compound_exponential", tau=2)), "inf"),
    (timed(part("ramp"), part("root_pole")), "exp(4/3) - 1"),
    (timed(part("bell"), part("root_pole"), h=2), "inf"),
]


@pytest.mark.parametrize(("known", "expected"), KNOWN, ids=[text for _, text in KNOWN])
def test_the_oracle_gives_known_values(known, expected):
    [found] = known.truth()["evaluate"]
    assert close(found, eval(expected, {name: getattr(mp, name) for name in dir(mp)}), 13)


def test_the_oracle_knows_what_is_no_model():
    models = [
        part("on_suspect_clock", ONE, part("three_atoms", b="11/10")),
        part("of_suspect_sizes", part("sinking", j=100, p="99/100")),
        part("of_suspect_state", a="5/2"),
    ]
    assert [truth(model, "infinitesimal_mean", n=4) for model in models] == [INVALID] * 3


def test_the_oracle_gives_classical_laws():
    third, k = mpf(1) / 3, 3
    negative_binomial = truth(part("subordinate", ONE, QUARTER), "increment_probability", k=k)
    assert close(negative_binomial[0], mp.binomial(k + 3, k) * mpf(4) ** 4 / 5 ** (4 + k))
    fractional = part("subordinate", ONE, part("stable", a="1/3"))
    assert close(truth(fractional, "infinitesimal_probability", k=k)[0], mp.binomial(third, k))
    polya_aeppli = part("compound", ONE, part("geometric"))
    assert close(truth(polya_aeppli, "increment_probability", k=2)[0], 3 / (8 * mp.e))
    assert close(truth(polya_aeppli, "increment_variance")[0], 6)
    assert close(truth(part("mixed", part("itself"), G), "increment_probability", k=k)[0], 0.125)
    assert close(truth(part("simple", YULE), "integrated_dispersion")[0], mp.e)
    # Kendall's birth and death process, at rates 1 and 1/2.
    variance = truth(part("birth_death", delta="1/2"), "covariance", n=2)[0]
    assert close(variance, 6 * mp.exp(0.5) * mp.expm1(0.5))


@pytest.mark.parametrize("name", ["logistic", "capped", "threshold", "saturating", "sublinear"])
def test_moments_agree_with_the_forward_equations(name):
    """On a clock with jumps of 1/4, the directing process runs for a Poisson number of quarters."""
    rate = part(name, alpha="1/4") if "alpha" in KINDS[name].choices else part(name, beta="1/16")
    rates = [max(0, meaning(rate).at(1 + k)) for k in range(60)]
    law, expected = [mpf(1)] + [mpf(0)] * 59, 0
    with mp.workdps(30):
        for count in range(1, 30):
            term = law
            for j in range(1, 30):
                flow = [r * p / (4 * j) for r, p in zip(rates, term, strict=True)]
                term = [a - b for a, b in pairwise([0, *flow])]
                law = [p + x for p, x in zip(law, term, strict=True)]
            expected += mp.fdot((k**3, p) for k, p in enumerate(law)) / mp.e / mp.factorial(count)
    model = part("subordinate", rate, part("poisson", tau="1/4"))
    assert close(truth(model, "increment_moment", h="1/4")[0], expected)


@pytest.mark.parametrize(
    "model",
    [
        part("timed", part("logistic"), part("sine"), GAMMA),
        part("mixed", part("squared"), part("uniform_law"), YULE, part("decay")),
        part("two_sources"),
    ],
    ids=lambda model: model.name,
)
@pytest.mark.parametrize("quantity", ["increment_probability", "integrated_dispersion"])
def test_the_series_meets_the_value_over_a_short_window(model, quantity):
    found = case(model, quantity, h="1/10000000", terms=2).truth()
    assert 1e-26 < abs(found["series"][0] - found["evaluate"][0]) < 1e-18


def test_the_series_is_from_the_right():
    model = part("timed_simple", ONE, part("plateau"))
    assert close(truth(model, "increment_mean", t=1, h="0.1", route="series")[0], mpf(1) / 10)


def test_the_moment_equations_agree_with_one_flow_alone():
    """The second flow of a tandem does not touch X; and with no arrivals left, Y is binomial."""
    tandem = truth(part("tandem", SEASON, GAMMA), "covariance", n=3)
    assert close(tandem[0], truth(part("deaths", SEASON, GAMMA), "covariance", n=3)[0])
    assert close(truth(part("tandem"), "covariance", n=0)[3], 2 / mp.e * (1 - 1 / mp.e))
    for alone, paired in [("births", "birth_death"), ("arrivals", "queue")]:
        faint = part(paired, part("decay"), QUARTER, delta=Fraction(1, 10**30))
        expected = truth(part(alone, part("decay"), QUARTER), "covariance")[0]
        assert close(truth(faint, "covariance")[0], expected)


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
                assert all(close(*pair) for pair in pairs(tree)), tree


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
                    [-150, -30, -5, -1, 1, 2, 3, 5, 9, 30, 150]
                    if not clock.edge
                    else [-150, -30, -5, -1, 1, 2, 3, 4, 6],
                )
        assert close(clock.psi(s), expected, 10)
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
            assert all(close(rate.at(start + j), rate.at(start) + j * rate.slope) for j in (1, 9))


@pytest.mark.parametrize("name", of_sorts("sizes", "suspect_sizes"))
def test_the_sizes_sum_to_their_totals(name):
    sizes = meaning(
        part(name, a=12) if name in ("power_law", "late_tail", "barely_summable") else part(name)
    )
    for order in (0, 2):
        assert close(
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
    assert close(law.density(mpf(sympy.N(point, 40))), mpf(sympy.N(density(point), 30)))
    assert close(mp.fsum(w for w, _ in law.rule(3)), 1)


def test_the_oracle_and_the_generator_import_neither_symcount_nor_sympy():
    code = """
import sys
from campaign.generate import candidates
next(candidates(0, 0)).written()
print([name for name in ("symcount", "sympy") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "[]\n"
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "campaign/oracle").glob("*.py")]
    imports = [line for text in sources for line in text.splitlines() if "import " in line]
    assert imports and not [line for line in imports if "symcount" in line or "sympy" in line]


def test_a_case_depends_on_its_seed_and_id_alone():
    first = [next(candidates(3, i)) for i in range(40)]
    assert [next(candidates(3, i)) for i in reversed(range(40))] == first[::-1]
    assert [next(candidates(4, i)) for i in range(40)] != first


def test_special_values_agree_only_with_themselves():
    values = [mpf(1), mpf(0), INF, mp.nan]
    for (i, found), (j, expected) in product(enumerate(values), repeat=2):
        assert agreement(float(found), expected, "lambdify") == ("right" if i == j else "wrong")
    assert agreement(1 + 1e-11, mpf(1), "lambdify") == "wrong"
    assert agreement(1 + mpf("1e-18"), mpf(1), "evaluate") == "wrong"


def refuses(case, route):
    raise Refused("no")


def test_only_an_invalid_model_may_be_refused():
    known = KNOWN[0][0]
    assert judge(known, "subs", INVALID, refuses).verdict == "right"
    assert judge(known, "subs", INVALID, lambda *_: [1.0]).verdict == "accepted"
    assert judge(known, "subs", [mpf(1)], lambda *_: 1 / 0).verdict == "raised"
    report = Report()
    report.outcomes = [Outcome(Task(), findings=[Finding("subs", "right")])] * 49
    for passes in (True, False):
        report.outcomes.append(Outcome(Task(), findings=[judge(known, "subs", [1], refuses)]))
        assert report.passes == passes


def honest(case, route):
    entries = case.truth()[route]
    if entries is INVALID:
        raise Refused("invalid")
    return entries


def wrong_on_gamma(case, route):
    faulty = route == "series" and any(x.name == "gamma" for x in case.model.walk())
    return [x + 1 if faulty else x for x in honest(case, route)]


def hangs_in_subs(case, route):
    while route == "subs" and case.question.n == 2:
        pass
    return honest(case, route)


def test_a_planted_wrong_answer_is_reported_and_shrunk(capsys):
    with Pool(1, 60, wrong_on_gamma) as pool:
        assert not run(0, islice(ids(0, "steady"), 48), pool, shrinks=True)
        clock = part("composition", part("poisson"), QUARTER)
        large = timed(part("stairs"), clock, part("falling"), n=2, t=1, h="1/2")
        [failure] = pool.run([[Task(case=large)]])
        assert shrink(failure, pool).case == timed(part("steady"), GAMMA, ONE)
    printed = capsys.readouterr().out
    assert "wrong by series" in printed
    reproduction = printed[printed.rindex("import symcount") :]
    exec(reproduction, {})
    assert "series(" in reproduction and mp.isfinite(mpf(capsys.readouterr().out))


def test_a_hang_is_a_failure_and_the_run_goes_on():
    tasks = [Task(case=case(part("simple"), "rate", n=n)) for n in (1, 2, 3)]
    with Pool(1, 0.3, hangs_in_subs) as pool:
        assert [x.worst.verdict for x in pool.run([tasks])] == ["right", "hang", "right"]


def test_a_sample_of_the_campaign_passes():
    with Pool(1, 60) as pool:
        assert run(0, range(96), pool, shrinks=False)
