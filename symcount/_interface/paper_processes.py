"""The processes of Bretó and Ionides (2011), as definitions only: their formulas are derived."""

import sympy
from sympy import Expr

from .._definitions.clocks import catalogue
from .._definitions.models.laws import BinomialBeta
from .._definitions.reading.expressions import read_expression
from .._definitions.reading.misreadings import warn_of_text
from .._definitions.symbols import n, t
from .._facts.conditions import positive, whole
from .._runtime.errors import ModelError
from .process import Process, simple, subordinate


def _read(value: object, name: str, *allowed: sympy.Symbol) -> Expr:
    expression = read_expression(value, f"argument {name}", allowed)
    if positive(expression, strict=False) is sympy.false:
        raise ModelError(f"{name} must not be negative, but is {expression}.")
    if name == "d0" and (whole(expression) is sympy.false or expression == 0):
        raise ModelError(f"d0 is a population and must be a whole number from 1, not {expression}.")
    warn_of_text(value, expression)
    return expression


def _death_rate(delta: object, d0: object) -> Expr:
    return _read(delta, "delta", t) * (_read(d0, "d0") - n)


def poisson(alpha: object = "alpha") -> Process:
    """The Poisson process: events at rate α.

    Parameters
    ----------
    alpha : number or expression
        The rate, which may depend on t.

    Returns
    -------
    Process

    Examples
    --------
    >>> sc.processes.poisson(alpha=3).increment_mean().expr
    3*h
    """
    return simple(_read(alpha, "alpha", t))


def birth(beta: object = "beta") -> Process:
    """The linear birth process: events at rate βn.

    Parameters
    ----------
    beta : number or expression
        The rate for each individual, which may depend on t.

    Returns
    -------
    Process

    Examples
    --------
    >>> sc.processes.birth().integrated_dispersion().expr
    exp(beta*h)
    """
    return simple(_read(beta, "beta", t) * n)


def death(delta: object = "delta", d0: object = "d0") -> Process:
    """The deaths among d0 individuals: events at rate δ(d0 − n).

    Parameters
    ----------
    delta, d0 : number or expression
        The rate for each individual, which may depend on t, and the whole population.

    Returns
    -------
    Process

    Examples
    --------
    >>> sc.processes.death().integrated_dispersion().expr
    exp(-delta*h)
    """
    return simple(_death_rate(delta, d0))


def poisson_gamma(alpha: object = "alpha", tau: object = "tau") -> Process:
    """The Poisson process under gamma noise (Proposition 8).

    Parameters
    ----------
    alpha, tau : number or expression
        The directing rate, which may depend on t, and the variance of the clock at time 1.

    Returns
    -------
    Process

    Examples
    --------
    >>> sc.processes.poisson_gamma().infinitesimal_dispersion().expr
    alpha*tau + 1
    """
    return subordinate(_read(alpha, "alpha", t), catalogue.gamma(tau))


def binomial_gamma(delta: object = "delta", d0: object = "d0", tau: object = "tau") -> Process:
    """The death process under gamma noise (Proposition 9).

    Parameters
    ----------
    delta, d0, tau : number or expression
        Those of `death`, and the variance of the clock at time 1.

    Returns
    -------
    Process

    Examples
    --------
    >>> sc.processes.binomial_gamma().rate().expr
    log(delta*tau*(d0 - n) + 1)/tau
    """
    return subordinate(_death_rate(delta, d0), catalogue.gamma(tau))


def negative_binomial_gamma(beta: object = "beta", tau: object = "tau") -> Process:
    """The birth process under gamma noise (Proposition 10).

    Parameters
    ----------
    beta, tau : number or expression
        That of `birth`, and the variance of the clock at time 1.

    Returns
    -------
    Process

    Examples
    --------
    >>> sc.processes.negative_binomial_gamma().infinitesimal_mean().conditions
    (beta*tau < 1,)
    """
    return subordinate(_read(beta, "beta", t) * n, catalogue.gamma(tau))


def binomial_beta(
    delta: object = "delta", d0: object = "d0", omega: object = None, c: object = None
) -> Process:
    """The death process under beta noise, with dispersion 1 + ω (Proposition 11).

    With ω fixed, once at most ω + 1 remain they all die together at rate δ, since no process can
    have D > d0 − n.

    Parameters
    ----------
    delta, d0 : number or expression
        The rate for each individual, and the whole population.
    omega, c : number or expression, optional
        What is held fixed: the excess dispersion, by default, or the concentration of the noise.

    Returns
    -------
    Process

    Raises
    ------
    ModelError
        If both `omega` and `c` are given.

    Examples
    --------
    >>> sc.processes.binomial_beta(d0=10, omega=2).infinitesimal_dispersion().subs({"n": 0}).expr
    3
    """
    if omega is not None and c is not None:
        raise ModelError("Give omega or c, not both: each one decides the other.")
    rate, size = _read(delta, "delta"), _read(d0, "d0")
    if c is not None:
        return Process(BinomialBeta(rate, size, c=_read(c, "c")).at({}))
    return Process(
        BinomialBeta(rate, size, _read("omega" if omega is None else omega, "omega")).at({})
    )


_NOISY = (poisson_gamma, binomial_gamma, negative_binomial_gamma, binomial_beta)
PROCESSES = {build.__name__: build for build in (poisson, birth, death, *_NOISY)}
