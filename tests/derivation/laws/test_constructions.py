import math

import numpy as np
import pytest
import sympy
from compare import close
from oracles import is_same, value_of
from scipy import integrate, linalg, special
from scipy import stats as laws
from sympy import stats

import symcount as sc
from symcount._derivation.classification import classify

A, B = sympy.symbols("a b", positive=True)


def beta_generator(size, concentration):
    """Proposition 11 as printed, with δ = 1/2, and the limit c → 0 where c is not positive."""
    generator = np.zeros((size + 1, size + 1))
    for n in range(size):
        alive, c = size - n, concentration(size - n)
        for k in range(1, alive + 1):
            noisy = c > 0 and math.comb(alive, k) * c * special.beta(k, c + alive - k)
            generator[n, n + k] = (noisy if c > 0 else k == alive) / 2
    return generator - np.diag(generator.sum(axis=1))


@pytest.mark.parametrize(
    ("noise", "concentration"),
    [({"c": 3}, lambda alive: 3), ({"omega": 2}, lambda alive: (alive - 1) / 2 - 1)],
)
@pytest.mark.parametrize("n", [0, 4, 5, 6])
def test_binomial_beta_follows_its_generator(noise, concentration, n):
    process, generator = (
        sc.processes.binomial_beta("1/2", 7, **noise),
        beta_generator(7, concentration),
    )
    law, sizes = linalg.expm(0.7 * generator)[n, n:], np.arange(8 - n)
    jumps, point = generator[n, n:], {"n": n, "h": 0.7}
    assert process.increment_probability().lambdify()(k=sizes, **point) == close(law)
    assert process.infinitesimal_probability().lambdify()(k=sizes[1:], **point) == close(jumps[1:])
    for formula, expected in [
        (process.rate(), -jumps[0]),
        (process.infinitesimal_moment(3), sizes**3 @ jumps),
        (process.infinitesimal_dispersion(), sizes**2 @ jumps / (sizes @ jumps)),
        (process.increment_variance(), sizes**2 @ law - (sizes @ law) ** 2),
    ]:
        assert float(formula.evaluate(point)) == close(expected)


def test_binomial_beta_has_the_papers_moments():
    process = sc.processes.binomial_beta()
    assert is_same(process.infinitesimal_mean(), "delta*(d0 - n)")
    assert is_same(process.infinitesimal_dispersion(), "1 + omega")


def test_binomial_beta_with_too_few_for_its_omega_prints_the_limit():
    assert is_same(sc.processes.binomial_beta(omega=5, d0=3).infinitesimal_dispersion(), "3 - n")


def test_mixed_poisson_is_over_dispersed_only_over_a_window():
    process = sc.mixed("alpha", {"alpha": stats.Gamma("M", A, B)})
    assert process.infinitesimal_dispersion().expr == 1
    assert is_same(process.integrated_dispersion(), "1 + b*h")
    derived = value_of(process.increment_probability(), a=2.5, b=3, h=0.5, k=4)
    assert derived == close(laws.nbinom.pmf(4, 2.5, 1 / 2.5))
    assert "window's start" in process.rate().notes[0]


@pytest.mark.parametrize(
    ("variable", "law"),
    [
        (stats.Uniform("M", 1, 3), laws.uniform(1, 2)),
        (stats.LogNormal("M", 0, sympy.S.Half), laws.lognorm(0.5)),
        (2 * stats.Beta("M", 2, 3), laws.beta(2, 3, scale=2)),
    ],
)
def test_mixed_death_averages_the_binomial(variable, law):
    process, point = sc.mixed("delta*(5 - n)", {"delta": variable}), {"n": 1, "k": 2, "h": 0.5}

    def average(function):
        return integrate.quad(
            lambda x: function(laws.binom(4, -math.expm1(-x / 2))) * law.pdf(x), *law.support()
        )[0]

    mean, square = average(lambda given: given.mean()), average(lambda given: given.moment(2))
    assert float(process.increment_probability().evaluate(point, 12)) == close(
        average(lambda given: given.pmf(2))
    )
    assert float(process.increment_variance().evaluate(point, 12)) == close(square - mean**2)
    assert float(process.infinitesimal_variance().evaluate(point)) == close(4 * law.mean())


def test_mixed_moments_carry_their_conditions():
    birth = sc.mixed("beta*n", {"beta": stats.Exponential("M", 4)}).increment_variance()
    assert birth.subs({"h": 2, "n": 1}).expr == sympy.oo
    assert birth.subs({"h": 1, "n": 1}).expr == 2 - sympy.S("4/3") + 2 - sympy.S("16/9")
    pareto = sc.mixed("alpha", {"alpha": stats.Pareto("M", 1, A)})
    assert pareto.increment_variance().conditions == (A > 2,)


@pytest.mark.parametrize(
    ("mixing", "words"),
    [
        ({"alhpa": stats.Exponential("M", 1)}, "'alpha'"),
        ({"alpha": 3}, "sympy.stats"),
        ({"alpha": stats.Normal("M", 0, 1)}, "does not ensure"),
        ({}, "must map"),
    ],
)
def test_bad_mixing(mixing, words):
    with pytest.raises(sc.ModelError, match=words):
        sc.mixed("alpha", mixing)


@pytest.mark.parametrize(
    ("q", "largest", "rate", "dispersion"),
    [
        ("(alpha*tau/(1 + alpha*tau))^k/(k*tau)", None, "log(1 + alpha*tau)/tau", "1 + alpha*tau"),
        ("b*(1 - p)*p^(k - 1)", None, "b", "(1 + p)/(1 - p)"),
        ("n*a^k/factorial(k)", None, "n*(exp(a) - 1)", "1 + a"),
        ("a", "m", "a*m", "(2*m + 1)/3"),
        ("Piecewise((a, k == 1), (b, k == 3), (0, True))", None, "a + b", "(a + 9*b)/(a + 3*b)"),
        ("k^-5", None, "zeta(5)", "zeta(3)/zeta(4)"),
    ],
)
def test_compound_moments_are_those_of_the_jumps(q, largest, rate, dispersion):
    process = sc.compound(q, largest)
    assert is_same(process.rate(), rate)
    assert is_same(process.infinitesimal_dispersion(), dispersion)
    assert process.is_simple is False


def test_q_puts_conditions_on_its_parameters():
    rate = sc.compound("a*(m - k)", largest=5).rate()
    assert rate.evaluate({"a": 1, "m": 5}) == 10
    with pytest.raises(sc.ParameterError, match="m >= 5"):
        rate.evaluate({"a": 1, "m": 4})


def test_a_compound_moment_may_diverge():
    assert sc.compound("1/k^3").infinitesimal_variance().expr == sympy.oo
    assert sc.compound("1/k^a").infinitesimal_mean().conditions == (A > 2,)
    with pytest.raises(sc.ParameterError, match="p < 1"):
        sc.compound("p^k").rate().evaluate({"p": 2})


@pytest.mark.parametrize(
    ("q", "largest", "words"),
    [
        ("1/k", None, "diverges"),
        ("2^k/k^2", None, "diverges"),
        ("a", None, "diverges"),
        ("3 - k", 5, "negative"),
        ("(-1)^k/k^2", None, "negative"),
        ("-a/2^k", None, "negative"),
        ("a", 2.5, "whole"),
    ],
)
def test_bad_q(q, largest, words):
    with pytest.raises(sc.ModelError, match=words):
        sc.compound(q, largest)


def test_the_summary_names_where_the_class_changes():
    summary = " ".join(str(sc.processes.binomial_gamma().summary()).split())
    assert "over-dispersed for d0 - n > 1 equi-dispersed for d0 - n = 1" in summary
    assert "over-dispersed" not in str(sc.processes.birth().summary())
    assert "equi-dispersed" not in str(sc.processes.negative_binomial_gamma().summary())


@pytest.mark.parametrize("rate", ["d0 - n", "(n + 1)*(d0 - n)"])
def test_a_transform_that_is_0_over_0_at_the_stop(rate):
    """For a uniform factor, E exp(−sM) = (1 − exp(−s))/s, and the last rate is s = 0."""
    process = sc.mixed(f"M*({rate})", {"M": stats.Uniform("U", 0, 1)})
    rates = [float(sympy.sympify(rate).subs({"d0": 3, "n": n})) for n in range(4)]
    generator = np.diag(rates[:-1], 1) - np.diag(rates)
    row = integrate.quad_vec(lambda x: linalg.expm(x * generator)[0], 0, 1, epsrel=1e-13)[0]
    values, law = {"n": 0, "d0": 3, "h": 1}, process.increment_probability()
    assert law.lambdify()(k=range(4), **values) == close(row, rel=1e-11)
    assert value_of(law.subs(values | {"k": 3})) == close(row[3], rel=1e-11)
    assert process.increment_mean().lambdify()(**values) == close(row @ range(4), rel=1e-11)


def test_a_closed_sum_says_where_it_divides_by_zero():
    mean = sc.compound("p^k", largest="m").infinitesimal_mean()
    assert sympy.Ne(mean.symbols["p"], 1) in mean.conditions
    assert mean.lambdify()(p=[1, 0.5], m=4) == close([1 + 2 + 3 + 4, 1.625])
    assert len(sc.compound("p^k").infinitesimal_mean().conditions) == 1


@pytest.mark.parametrize(
    ("q", "largest", "quantity", "printed"),
    [
        ("binomial(m, k)*p^k*(1 - p)^(m - k)", "m", "rate", "1 - (1 - p)**m"),
        ("binomial(k + r - 1, k)*p^k*(1 - p)^r", None, "infinitesimal_mean", "p*r/(1 - p)"),
        ("3*(1 + (-1)^k)/2^k", None, "rate", "2"),
    ],
)
def test_familiar_jump_laws_have_their_familiar_sums(q, largest, quantity, printed):
    formula = getattr(sc.compound(q, largest), quantity)()
    assert formula.expr == sympy.parse_expr(printed, formula.symbols)


def test_the_binomial_beta_mean_is_that_of_plain_death():
    mean = sc.processes.binomial_beta(c="c").increment_mean()
    assert mean.expr == sympy.parse_expr("(d0 - n)*(1 - exp(-delta*h))", mean.symbols)


def test_a_drawn_parameter_is_not_taken_to_be_positive():
    process = sc.mixed("Piecewise((3, M > 0), (0, True))", {"M": stats.Bernoulli("M", "1/4")})
    assert process.rate().expr == sympy.Rational(3, 4)


@pytest.mark.parametrize(
    ("variable", "mean"),
    [
        (stats.Kumaraswamy("M", 2, 3), 3 * special.beta(3 / 2, 3)),
        (stats.Frechet("M", 3, 1, 2), laws.invweibull(3, loc=2).mean()),
        (stats.FDistribution("M", 3, 5), laws.f(3, 5).mean()),
    ],
)
def test_a_mixing_law_has_its_true_support(variable, mean):
    assert float(sc.mixed("M", {"M": variable}).rate()) == close(mean)


def test_a_mixing_law_without_variance_leaves_the_poisson_process():
    variance = sc.mixed("M", {"M": stats.Gamma("M", 1 / A, A)}).increment_variance()
    assert variance.lambdify()(h=2, a=[0, 1]) == close([2, 6])


def test_batches_of_one_size():
    process = sc.compound("alpha*KroneckerDelta(k, B)")
    assert is_same(process.infinitesimal_variance(), "alpha*B**2")
    assert process.is_simple is None
    assert "equi-dispersed for B = 1" in str(process.summary())


@pytest.mark.parametrize(
    ("q", "largest", "single", "several"),
    [
        ("a*binomial(n, k - 1)", 4, {"n": 0}, {"n": 1}),
        ("a*Piecewise((1, k < 2), (n, True))", 3, {"n": 0}, {"n": 3}),
        ("a*t^(k - 1)", 2, {"t": 0}, {"t": 1}),
        ("a*Max(0, b - k)", 3, {"b": 2}, {"b": 3}),
        ("a*n^(k - 1)/factorial(k)", None, {"n": 0}, {"n": 2}),
    ],
)
def test_a_compound_is_equi_dispersed_where_its_larger_jumps_vanish(q, largest, single, several):
    """By inspection of q, only k = 1 has a positive rate at the first point."""
    cases = classify(sc.compound(q, largest)._law)
    for point, verdict in ((single, "equi-dispersed"), (several, "over-dispersed")):
        at = [(case, sympy.And(*case.conditions)) for case in cases]
        held = [c.verdict for c, x in at if x.subs({y: point[y.name] for y in x.free_symbols})]
        assert held == [verdict]


@pytest.mark.parametrize(
    ("q", "answer"),
    [
        ("a*Max(0, b - k)", None),
        ("p*(1 - p)^(k - 1)", None),
        ("n*KroneckerDelta(k, 30) + 0^(k - 1)", False),
    ],
)
def test_whether_a_compound_is_simple_may_depend_on_its_parameters(q, answer):
    assert sc.compound(q, 40).is_simple is answer


@pytest.mark.parametrize("far", ["Max(0, k - 1500)", "KroneckerDelta(k, 2000)"])
def test_far_jumps_are_not_missed(far):
    process = sc.compound(f"KroneckerDelta(k, 1) + {far}", 3000)
    assert process.is_simple is False
    assert [case.verdict for case in classify(process._law)] == ["over-dispersed"]


def test_jumps_beyond_the_largest_do_not_count():
    process = sc.compound("KroneckerDelta(k, 1) + Max(0, k - 5000)", 3000)
    assert [case.verdict for case in classify(process._law)] == ["equi-dispersed"]


def test_a_class_is_stated_by_the_room_where_that_is_enough():
    summary = str(sc.compound("a*binomial(N - n, k)*3^(N - n - k)/4^(N - n)", "N - n").summary())
    assert "over-dispersed for N - n > 1" in summary
