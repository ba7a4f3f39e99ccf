"""Text that is valid, and likely to be meant otherwise."""

import warnings

import pytest

import symcount as sc
from symcount._command.main import main


def system(rate, noise=None):
    return sc.System([sc.Flow("S", "I", rate, noise), sc.Flow("I", "R", "gamma*I")])


def warned(build):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        build()
    assert all(warning.filename == __file__ for warning in found)
    return [str(warning.message) for warning in found]


@pytest.mark.parametrize(
    ("build", "cure"),
    [
        (lambda: sc.simple("a*e^(-b*t) + e**-t"), "exp(x)"),
        (lambda: sc.simple("E^2"), "(E)^x"),
        (lambda: sc.compound("e^(-k)", largest=3), "(e)^x"),
        (lambda: system("S*e^(-t)"), "(e)^x"),
        (lambda: system("gamma(1 + x)*S + γ(2 + x)*S"), "gamma*(...) to multiply, or Gamma(...)"),
        (lambda: sc.subordinate("gamma(1 + x)", "stable(gamma)"), "Gamma(...)"),
        (lambda: sc.subordinate("a", "log(1 + s)*log"), "ln(...)"),
        (lambda: sc.simple("floor + floor(t)"), "rename the parameter"),
        (lambda: sc.simple("a").rate().subs(a="b*e^(-t)"), "exp(x)"),
        (lambda: sc.Subordinator("1 - e^(-s)"), "exp(x)"),
        (lambda: sc.subordinate("e^(-t)", "1 - e^(-s)"), "exp(x)"),
        (lambda: sc.subordinators.gamma("e^(-a)"), "exp(x)"),
        (lambda: sc.processes.binomial_gamma(delta="a*e^(-b*t)"), "exp(x)"),
    ],
)
def test_one_warning_gives_the_cure(build, cure):
    [message] = warned(build)
    assert cure in message


@pytest.mark.parametrize(
    "build",
    [
        lambda: sc.simple("a*(e)^(-b*t) + exp(-t) + 1e-3"),
        lambda: sc.simple("e + e^2"),
        lambda: sc.simple("gamma(1 + x)"),
        lambda: sc.simple("beta*beta(a, b)"),
        lambda: system("Gamma(1 + x)*S + gamma*(1 + x)*S"),
        lambda: system("beta*S", "gamma(tau)"),
        lambda: system("beta*S", "beta(c)"),
        lambda: system("beta*S", "gamma(tau) + s"),
        lambda: sc.System([sc.Flow("E", "I", "E^p")]),
        lambda: sc.System([sc.Flow("E", "I", "a*E")]).rate().subs(a="E^p"),
    ],
)
def test_ordinary_text_is_left_alone(build):
    assert warned(build) == []


@pytest.mark.filterwarnings("default")
def test_the_command_prints_one_line(capsys):
    assert main(["eval", "--rate", "e^(-t)", "rate", "--set", "e=2", "t=1"]) == 0
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("symcount: warning: In 'e^(-t)', e is a parameter")
