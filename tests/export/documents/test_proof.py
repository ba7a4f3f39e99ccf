"""A document's proof argues each claim, and displays nothing twice."""

import re

import pytest
import sympy
from sympy.stats import Erlang, Exponential, Gamma, Weibull

import symcount as sc
from symcount._export.documents.document import outline
from symcount._export.documents.outline import Display
from symcount._interface.exporting import render

MODELS = {
    "deaths": lambda: sc.processes.binomial_gamma(),
    "logistic": lambda: sc.subordinate("beta*n*(N - n)", "gamma"),
    "any clock": lambda: sc.subordinate("beta*n", sympy.Function("f")(sc.s)),
    "mixed": lambda: sc.mixed("m*n", {"m": Gamma("M", 2, 3)}),
    "two flows": lambda: sc.System(
        [sc.Flow("A", "B", "a*A", "gamma(u)"), sc.Flow("B", None, "b*B", "gamma(v)")]
    ),
}


def proof_of(model, **options):
    text = render(model._definition, "markdown", proof=True, **options)
    return " ".join(text.partition("**Proof.**")[2].split())


@pytest.mark.parametrize("name", MODELS)
def test_no_display_is_repeated(name):
    statements, _ = outline(MODELS[name]()._definition, None, True, None, "log", None)
    pieces = (x for part in statements[1:] for paragraph in part.paragraphs for x in paragraph)
    shown = [x for piece in pieces if isinstance(piece, Display) for x in piece.equations]
    assert statements[2].kind == "proof"
    assert len(shown) == len(set(shown)) > 8


def test_the_clock_is_put_in_last_and_the_class_is_proved():
    argument, _, last = proof_of(MODELS["deaths"]()).partition("Putting in the clock's exponent")
    assert r"\tau" not in argument and "$$" not in last
    assert re.findall(r"\((\d+)\)", last.partition(" into ")[2]) == list("123456")
    assert r"$D_{dN} \gt 1$ for $\tilde{n} \ge 2$, and $D_{dN} = 1$ for $\tilde{n} = 1$" in argument


def test_any_clock_needs_no_last_step():
    assert "Putting in" not in proof_of(MODELS["any clock"]())


@pytest.mark.parametrize(
    ("rate", "clock", "words"),
    [
        ("beta*n", "gamma", r"infinite otherwise. In this model it is finite exactly for $2"),
        ("beta*n + sqrt(n)", "gamma", r"between two multiples of $e^{2\beta x}$"),
        ("sqrt(n + 1)", "stable(1/2)", "infinite otherwise. That is to say"),
        ("(n + 1)^2", "gamma", "the directing process explodes"),
    ],
)
def test_a_moment_is_shown_to_be_infinite_beyond_its_condition(rate, clock, words):
    assert words in proof_of(sc.subordinate(rate, clock), quantities=["infinitesimal_variance"])


def test_a_rate_that_may_vanish_ahead_is_classified_by_the_next_rate():
    summary = str(sc.subordinate("(1 - cos(a*n))", "gamma").summary())
    assert re.search(r"equi-dispersed.*cos\(a\*\(n \+ 1\)\)", " ".join(summary.split()))


@pytest.mark.parametrize(("rate", "is_for_good"), [("a*n", True), ("t + a*n", False)])
def test_only_a_process_that_cannot_resume_is_said_to_stop(rate, is_for_good):
    model = sc.subordinate(rate, "gamma")._definition
    text = " ".join(render(model, "markdown", quantities=["infinitesimal_mean"]).split())
    assert ("no more events occur" in text) == is_for_good
    assert ("stands still for the moment" in text) != is_for_good


@pytest.mark.parametrize("rate", ["a*n", "a/(n + 1)"])
def test_both_classes_of_any_clock_are_proved(rate):
    proof = proof_of(sc.subordinate(rate, sympy.Function("f")(sc.s)))
    assert "A clock without jumps gives $D_{dN} = 1$" in proof
    assert not re.search(r"shows that \$D_\{dN\} \\gt 1", proof)


def test_a_bound_on_a_moment_names_its_variable_and_its_range():
    # With dn/dx = sqrt(n), the count is of order x^2 for large x, and of order x for small x.
    proof = proof_of(sc.subordinate("sqrt(n + 1)", "gamma"))
    assert r"events in a time $x \ge 1$ lies between two multiples of $x^4$" in proof


@pytest.mark.parametrize("form", ["markdown", "latex"])
def test_conditions_in_words_are_prose(form):
    text = " ".join(render(MODELS["any clock"]()._definition, form).split())
    assert "Assume $f$ is the Laplace exponent of a subordinator." in text
    assert "$f(s)$ is not linear (the clock has jumps), and equi-dispersed if" in text


def test_a_bound_on_the_count_has_no_minus_signs():
    # Of five, two or more remain up to n = 3, and one remains at n = 4.
    text = " ".join(render(sc.subordinate("a*(5 - n)", "gamma")._definition, "latex").split())
    assert "over-dispersed for $n < 4$ and equi-dispersed for $n = 4$" in text


@pytest.mark.parametrize(
    ("variable", "words", "mean"),
    [
        (Gamma("M", 2, 3), "(with scale $3$)", 6),
        (Erlang("M", 2, 3), "(with scale $1/3$)", sympy.Rational(2, 3)),
        (Exponential("M", 3), "(with rate $3$)", sympy.Rational(1, 3)),
        (Weibull("M", 3, 1), "(with scale $3$)", 3),
    ],
)
def test_a_mixing_law_says_whether_it_takes_a_scale_or_a_rate(variable, words, mean):
    model = sc.mixed("m", {"m": variable})
    assert words in render(model._definition, "markdown", quantities=["rate"])
    assert model.rate().expr == mean


@pytest.mark.parametrize(("q", "name"), [("k^(-p)", "Riemann"), ("(k + a)^(-p)", "Hurwitz")])
def test_a_zeta_function_has_its_own_name(q, name):
    text = render(sc.compound(q)._definition, "markdown", quantities=["rate"])
    assert f"is the {name} zeta function" in text
