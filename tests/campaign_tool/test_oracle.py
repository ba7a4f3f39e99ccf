"""The campaign's oracle is right, and shares nothing with symcount."""

import subprocess
import sys
from fractions import Fraction
from itertools import pairwise

import pytest
from campaign_tool.models import (
    GAMMA,
    INVALID,
    ONE,
    QUARTER,
    SEASON,
    YULE,
    G,
    agrees,
    case,
    timed,
    truth,
)
from files import ROOT
from mpmath import mp, mpf

from campaign.grammar.parts import KINDS, meaning, part


def yule(clock, beta):
    return case(part("subordinate", part("linear", beta=beta), clock), "infinitesimal_mean")


def mix(link, law, rate="constant", factor="steady", h=1):
    return case(part("mixed", link, law, part(rate), part(factor)), "increment_mean", h=h)


def jumps(sizes, quantity="infinitesimal_mean"):
    return case(part("compound", part("constant"), sizes), quantity)


def one(name, factor, clock, n, h):
    return case(part(name, factor, clock), "mean", n=n, h=h)


def of(outer, tau, inner_tau):
    return part("composition", part(outer, tau=tau), part("inverse_gaussian", tau=inner_tau))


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
    assert agrees(found, eval(expected, {name: getattr(mp, name) for name in dir(mp)}), 13)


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
    assert agrees(negative_binomial[0], mp.binomial(k + 3, k) * mpf(4) ** 4 / 5 ** (4 + k))
    fractional = part("subordinate", ONE, part("stable", a="1/3"))
    assert agrees(truth(fractional, "infinitesimal_probability", k=k)[0], mp.binomial(third, k))
    polya_aeppli = part("compound", ONE, part("geometric"))
    assert agrees(truth(polya_aeppli, "increment_probability", k=2)[0], 3 / (8 * mp.e))
    assert agrees(truth(polya_aeppli, "increment_variance")[0], 6)
    assert agrees(truth(part("mixed", part("itself"), G), "increment_probability", k=k)[0], 0.125)
    assert agrees(truth(part("simple", YULE), "integrated_dispersion")[0], mp.e)
    # Kendall's birth and death process, at rates 1 and 1/2.
    variance = truth(part("birth_death", delta="1/2"), "covariance", n=2)[0]
    assert agrees(variance, 6 * mp.exp(0.5) * mp.expm1(0.5))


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
    assert agrees(truth(model, "increment_moment", h="1/4")[0], expected)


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
    assert agrees(truth(model, "increment_mean", t=1, h="0.1", route="series")[0], mpf(1) / 10)


def test_the_moment_equations_agree_with_one_flow_alone():
    """The second flow of a tandem does not touch X; and with no arrivals left, Y is binomial."""
    tandem = truth(part("tandem", SEASON, GAMMA), "covariance", n=3)
    assert agrees(tandem[0], truth(part("deaths", SEASON, GAMMA), "covariance", n=3)[0])
    assert agrees(truth(part("tandem"), "covariance", n=0)[3], 2 / mp.e * (1 - 1 / mp.e))
    for alone, paired in [("births", "birth_death"), ("arrivals", "queue")]:
        faint = part(paired, part("decay"), QUARTER, delta=Fraction(1, 10**30))
        expected = truth(part(alone, part("decay"), QUARTER), "covariance")[0]
        assert agrees(truth(faint, "covariance")[0], expected)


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
