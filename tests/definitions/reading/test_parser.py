from decimal import Decimal
from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import is_same

import symcount as sc


def rate_of(text):
    return sc.simple(text).rate().expr


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("δ·(d₀ − n)", "delta*(d0 - n)"),
        ("a × n^2", "a*n**2"),
        ("a*n²", "a*n**2"),
        ("ln(2 + n)", "log(2 + n)"),
        ("2^3^2*a", "512*a"),
        ("a - -2^2", "a + 4"),
        ("a/b/c", "a/(b*c)"),
        ("a^-1", "1/a"),
        ("0.1*a + 1e-3", "a/10 + 1/1000"),
        ("pi*a", "pi*a"),
        ("µ*τ_B", "mu*tau_B"),
        ("Max(a, b*n)", "Max(a, b*n)"),
    ],
)
def test_spellings(text, expected):
    assert is_same(rate_of(text), expected)


@pytest.mark.parametrize("name", ["beta", "gamma", "lambda", "S", "E", "I", "N", "O", "Q", "oo"])
def test_every_other_name_is_a_positive_parameter(name):
    assert rate_of(name) == sympy.Symbol(name, positive=True)


def test_a_name_is_a_function_only_where_it_is_called():
    assert rate_of("gamma*gamma(4)") == 6 * sympy.Symbol("gamma", positive=True)


@pytest.mark.parametrize("number", [0.1, Fraction(1, 10), Decimal("0.1"), sympy.Float(0.1), "1/10"])
def test_numbers_of_any_type_are_exact(number):
    assert rate_of(number) == sympy.Rational(1, 10)


def test_a_computed_float_leaves_the_population_whole():
    assert sc.simple(0.6931471805599453 * (100 - sc.n)).rate().evaluate({"n": 100}) == 0


def test_symbols_are_matched_by_name():
    own_n, b = sympy.Symbol("n"), sympy.Symbol("b", real=True)
    assert sc.simple(b * own_n).increment_mean() == sc.simple("b*n").increment_mean()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2n", r"2\*n"),
        ("delta(d0 - n)", r"delta\*\("),
        ("beta(N - n)", r"beta\*\("),
        ("sqr(n)", "'sqrt'"),
        ("k*n", "reserved.*kappa"),
        ("s + n", "reserved"),
        ("a*(n + 1", "never closed"),
        ("a +* n", "column 4"),
        ("0,5*n", "decimal comma"),
        ("", "empty"),
        ("1/0", "divides by zero"),
        ("sqrt(-1)", "not a finite real"),
        ("n > 2", "operator"),
        ("a + " * 25_000 + "a", "50,000"),
        ("(" * 101 + "n" + ")" * 101, "100 deep"),
        ("-" * 200 + "n", "100 deep"),
        ("n^" * 200 + "n", "100 deep"),
        ("9^9^9^9", "too large"),
        ("(n^1000)^1000", "too large"),
        ("1e999999999", "too large"),
        ("factorial(10^9)", "too large"),
        ("exp(exp(exp(99)))", "too large"),
        ("__import__('os').getcwd()", "not a name"),
        ("n.real", "syntax error"),
    ],
    ids=lambda x: x[:20],
)
def test_bad_text_names_its_cause(text, words):
    with pytest.raises(sc.ModelError, match=words):
        sc.simple(text)


def test_a_syntax_error_points_at_the_place():
    with pytest.raises(sc.ModelError) as error:
        sc.simple("alpha + $n")
    shown, pointer = str(error.value).splitlines()[-2:]
    assert shown[pointer.index("^")] == "$"


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([*"an2+-*/^(),<.", "log(", "Max(", "Piecewise(", "True"]), max_size=12)
)
def test_any_text_is_read_or_refused(pieces):
    try:
        process = sc.simple("".join(pieces))
    except sc.ModelError as error:
        assert str(error)
    else:
        assert process.is_simple


@pytest.mark.parametrize(
    "rate", ["2.5 - n", "10 - n^2", "-n", "-alpha", "n - 2", "n*(7.5 - n)", "cos(n)"]
)
def test_a_rate_may_not_go_negative_before_zero(rate):
    with pytest.raises(sc.ModelError, match="negative"):
        sc.simple(rate)


@pytest.mark.parametrize(
    "rate", ["delta*d0 - delta*n", "-delta*(n - d0)", "delta*(d0^2 - n^2)/(d0 + n)"]
)
def test_any_spelling_of_an_affine_rate_gives_the_same_formulas(rate):
    expected = sc.processes.binomial_gamma().infinitesimal_probability()
    assert sc.subordinate(rate, "gamma").infinitesimal_probability() == expected
