"""A large value gives an answer, and what is past a limit gives a SymcountError."""

import itertools
from decimal import Decimal
from functools import reduce

import mpmath
import numpy as np
import pytest
import sympy
from compare import close

import symcount as sc
from campaign import fuzz

FLOW = sc.Flow("A", "B", "A")
MASKED = np.ma.masked_less([3, -1], 0)


@pytest.mark.parametrize(
    ("rate", "values", "logarithm"),
    [
        ("2^n", {"n": 10**12}, 10**12 * mpmath.log(2)),
        ("factorial(a)", {"a": 10**9}, mpmath.loggamma(10**9 + 1)),
        (
            "polygamma(a, 2)^2",
            {"a": 10**9},
            2 * (mpmath.loggamma(10**9 + 1) - (10**9 + 1) * mpmath.log(2)),
        ),
        ("factorial(a)*factorial(b)", {"a": 1000, "b": 1000}, 2 * mpmath.loggamma(1001)),
        ("n^a + 1", {"a": 10**12, "n": 3}, 10**12 * mpmath.log(3)),
        ("exp(exp(a))", {"a": 100}, mpmath.exp(100)),
        ("a", {"a": Decimal("1e1000000000")}, 10**9 * mpmath.log(10)),
        ("a", {"a": mpmath.ldexp(1, -(10**9))}, -(10**9) * mpmath.log(2)),
        ("(n/999)^0.123456789", {"n": 2}, 0.123456789 * mpmath.log(2 / 999)),
        ("5*(1/12)^a", {"a": 1e-9}, mpmath.log(5) - 1e-9 * mpmath.log(12)),
    ],
)
def test_large_values_have_answers(rate, values, logarithm):
    formula = sc.simple(rate).rate()
    fixed = formula.subs(values)
    for value in (formula.evaluate(values), fixed.evaluate()):
        assert float(mpmath.log(value)) == close(float(logarithm))
    assert repr(fixed) and fixed.latex()


def test_a_steep_value_goes_into_the_finished_formula():
    mean = sc.simple("t^a").increment_mean().subs({"a": 10**12})
    assert float(mean.evaluate({"t": 0, "h": 1})) == close(1 / (10**12 + 1))


def test_a_beta_clock_with_little_noise():
    # Its exponent is c(digamma(c + s) − digamma(c)), which at s = 2 is 1 + c/(c + 1).
    rate = sc.subordinate(2, "c*(digamma(c + s) - digamma(c))").rate().subs({"c": 10**9})
    assert float(rate) == close(1 + 10**9 / (10**9 + 1))
    assert "1000000002" in repr(sc.subordinate(2, "beta(1e9)").rate())


def test_a_vanishing_probability_is_refused_and_not_checked():
    chance, values = sc.simple("2^n").increment_probability(), {"n": 10**12, "k": 1, "h": 1}
    assert "1000000000001" in repr(chance.subs(values))
    with pytest.raises(sc.AccuracyError, match="so small"):
        chance.evaluate(values)
    assert not chance.check(values)


def nested(depth, width):
    return reduce(lambda x, _: sympy.Function("f")(*[x] * width), range(depth), sc.n)


REFUSED = {
    "100,000 digits": lambda: sc.simple("a").rate().evaluate({"a": 1 << 10**6}),
    "too many digits": lambda: sc.simple("a").rate().subs({"a": 10**5000}),
    "4,300 digits": lambda: sc.simple(10**5000),
    "negative": lambda: sc.simple("a").rate().evaluate({"a": -(10**5000)}),
    "from 1 to 10,000": lambda: sc.simple(1).rate().evaluate(digits=10**5000),
    "200 deep": lambda: sc.simple(nested(201, 1)),
    "parts": lambda: sc.simple(nested(30, 2)),
    "too large": lambda: sc.simple("*".join(["1e999"] * 200)),
    "1,000 letters": lambda: sc.simple("a" * 10**6),
    "10,000 flows": lambda: sc.System(itertools.repeat(FLOW)),
    "names in sources": lambda: sc.System([FLOW], itertools.repeat("A")),
    "too many jumps": lambda: sc.System(
        [sc.Flow("A", "B", "1e300*A")],
    ).transition_probabilities({"A": 2, "B": 0}, 1e300),
    "k has masked": lambda: sc.simple(1).increment_probability().lambdify()(k=MASKED, h=1),
    "A has masked": lambda: sc.System([FLOW]).drift().lambdify()(A=MASKED),
    "sizes has masked": lambda: sc.plot(sc.simple(1), sizes=MASKED),
    "a duration": lambda: sc.simple("a").rate().evaluate({"a": np.timedelta64(1, "ns")}),
    "Cannot write": lambda: sc.simple(1).export("a" * 300 + ".tex"),
    "Cannot read": lambda: sc.load("~no-such-user/a.toml"),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_past_a_limit_is_refused(words):
    with pytest.raises(sc.SymcountError, match=words):
        REFUSED[words]()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a." * 40_000 + "a = 1", "dotted"),
        ("[" + "'a' . " * 40_000 + "a]", "dotted"),
        ("[[flow]]\nfrom = 0x" + "f" * 5000, "too long"),
        ("[[flow]]\n" * 10_001, "10,000 flows"),
        ("a = '" + " " * 8_000_000 + "'", "8 MB"),
    ],
    ids=lambda x: x[:12],
)
def test_the_limits_of_a_model_file(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(sc.ModelError, match=words):
        sc.load(tmp_path / "a.toml")


def test_a_sample_of_the_fuzz_is_read_or_refused(tmp_path):
    found = {outcome: given for outcome, given, _ in fuzz.outcomes(1, range(300), tmp_path)}
    assert found.keys() == {"read", "refused"}, found
