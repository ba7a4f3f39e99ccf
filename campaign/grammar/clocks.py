"""Clocks. Each leaf carries its Lévy measure, against which the tests confirm its exponent.

The sorts are "leaf", "clock", and "suspect_clock", which is invalid at some of its values.
"""

from mpmath import mp, mpf

from campaign.grammar.parts import kind
from campaign.oracle.base import Invalid
from campaign.oracle.clock import IDENTITY, Clock, Measure, composed, weighted

TAU = "1 1/2 1/4 1/8 2 1/5"


def leaf(weight):
    return {"leaf": weight, "clock": weight}


def catalogue(call):
    return {"named": call, "code": f"sc.subordinators.{call}"}


def decaying(rates, y):
    """Σ x exp(−x y) over x = rates(1), rates(2), ...: the density of Σ s/(s + x)."""
    return mp.fsum(rates(j) * mp.exp(-rates(j) * y) for j in range(1, 14))


@kind(leaf(1) | {"suspect_clock": 0}, "{s}", **catalogue("identity()"))
def identity():
    return IDENTITY


@kind(
    leaf(10),
    "log(1 + {tau}*{s})/{tau}",
    "log1p({tau}*{s})/{tau}",
    "(log({s} + 1/{tau}) + log({tau}))/{tau}",
    "-log(1/(1 + {tau}*{s}))/{tau}",
    "2*log(sqrt(1 + {tau}*{s}))/{tau}",
    **catalogue("gamma({tau})"),
)
def gamma(tau=TAU + " 1/134217728"):
    measure = Measure(density=lambda y: mp.exp(-y / tau) / (tau * y))
    return Clock(lambda s: mp.log(1 + tau * s) / tau, measure, edge=1 / tau, pole=0)


@kind(
    leaf(5),
    "(sqrt(1 + 2*{tau}*{s}) - 1)/{tau}",
    "2*{s}/(1 + sqrt(1 + 2*{tau}*{s}))",
    **catalogue("inverse_gaussian({tau})"),
)
def inverse_gaussian(tau=TAU):
    measure = Measure(density=lambda y: mp.exp(-y / (2 * tau)) / mp.sqrt(2 * mp.pi * tau * y**3))
    return Clock(lambda s: (mp.sqrt(1 + 2 * tau * s) - 1) / tau, measure, edge=1 / (2 * tau))


@kind(
    leaf(2),
    "(1 - {a})/({a}*{tau})*((1 + {tau}*{s}/(1 - {a}))^{a} - 1)",
    **catalogue("tempered_stable({a}, {tau})"),
)
def tempered_stable(a="1/2 3/4 1/3", tau=TAU):
    edge = (1 - a) / tau
    height = edge ** (1 - a) / mp.gamma(1 - a)
    measure = Measure(density=lambda y: height * mp.exp(-edge * y) / y ** (1 + a))
    return Clock(lambda s: edge / a * ((1 + s / edge) ** a - 1), measure, edge=edge)


@kind(
    leaf(4),
    "{s}/(1 + {tau}*{s}/2)",
    "(2 - 4/(2 + {tau}*{s}))/{tau}",
    **catalogue("compound_exponential({tau})"),
)
def compound_exponential(tau=TAU):
    edge = 2 / tau
    measure = Measure(density=lambda y: edge**2 * mp.exp(-edge * y))
    return Clock(lambda s: s / (1 + s / edge), measure, edge=edge, pole=1)


@kind(
    leaf(3),
    "(1 - exp(-{tau}*{s}))/{tau}",
    "-expm1(-{tau}*{s})/{tau}",
    "2*exp(-{tau}*{s}/2)*sinh({tau}*{s}/2)/{tau}",
    **catalogue("poisson({tau})"),
)
def poisson(tau="1 1/2 1/4 1/5"):
    return Clock(lambda s: (1 - mp.exp(-tau * s)) / tau, Measure(atoms=((1 / tau, tau),)))


@kind(leaf(2.5), "{s}^{a}", **catalogue("stable({a})"))
def stable(a="1/2 3/4 1/3"):
    measure = Measure(density=lambda y: a / (mp.gamma(1 - a) * y ** (1 + a)))
    return Clock(lambda s: s**a, measure, edge=mpf(0), index=a)


@kind(
    leaf(1.5),
    "1 - {a}*expint({a} + 1, {c}*{s})",
    "1 - exp(-{c}*{s}) + {c}*{s}*expint({a}, {c}*{s})",
    **catalogue("pareto({a}, {c})"),
)
def pareto(a="3/2 1/2 5/2 2 13/4", c="1 1/2"):
    measure = Measure(density=lambda y: a * c**a / y ** (a + 1) if y > c else mpf(0))
    return Clock(
        lambda s: 1 - a * mp.expint(a + 1, c * s), measure, edge=mpf(0), index=a, slow=True
    )


@kind(leaf(1), "{c}*(digamma({c} + {s}) - digamma({c}))", **catalogue("beta({c})"))
def beta(c="2 1 7/2"):
    measure = Measure(density=lambda y: -c * mp.exp(-c * y) / mp.expm1(-y))
    return Clock(
        lambda s: c * (mp.digamma(c + s) - mp.digamma(c)), measure, edge=c, pole=1, slow=True
    )


@kind(leaf(1.5), "{s}/sqrt(1 + {tau}*{s})", "sqrt(1 + {tau}*{s})*{s}/(1 + {tau}*{s})")
def root_pole(tau=TAU):
    def density(y):
        return mp.exp(-y / tau) * (1 / tau + 1 / (2 * y)) / mp.sqrt(mp.pi * tau * y)

    return Clock(
        lambda s: s / mp.sqrt(1 + tau * s), Measure(density=density), edge=1 / tau, pole=0.5
    )


@kind(leaf(0.7), "{s}/(1 + sqrt({s}))")
def mean_without_variance():
    def density(y):
        if y > 1e4:  # The closed form cancels.
            terms = (mp.rf(0.5, j) * (-1 / y) ** j for j in range(2, 12))
            return mp.fsum(terms) / mp.sqrt(mp.pi * y)
        return (1 / (2 * y) - 1) / mp.sqrt(mp.pi * y) + mp.exp(y) * mp.erfc(mp.sqrt(y))

    return Clock(lambda s: s / (1 + mp.sqrt(s)), Measure(density=density), edge=mpf(0), index=1.5)


@kind(
    leaf(1.2),
    "sqrt({s})/tanh(sqrt({s})) - 1",
    "sqrt({s})*cosh(sqrt({s}))/sinh(sqrt({s})) - 1",
)
def root_coth():
    def density(y):
        if y > 0.05:
            return 2 * decaying(lambda j: (mp.pi * j) ** 2, y)
        return (1 + (2 - 4 / y) * mp.exp(-1 / y)) / (2 * mp.sqrt(mp.pi * y**3))

    def exponent(s):
        return mp.sqrt(s) / mp.tanh(mp.sqrt(s)) - 1

    return Clock(exponent, Measure(density=density), edge=mp.pi**2, pole=1)


@kind(leaf(0.8), "sqrt({s})*tanh(sqrt({s}))")
def root_tanh():
    def density(y):
        if y > 0.05:
            return 2 * decaying(lambda j: (mp.pi * (j - 0.5)) ** 2, y)
        return (1 - (2 - 4 / y) * mp.exp(-1 / y)) / (2 * mp.sqrt(mp.pi * y**3))

    def exponent(s):
        return mp.sqrt(s) * mp.tanh(mp.sqrt(s))

    return Clock(exponent, Measure(density=density), edge=mp.pi**2 / 4, pole=1)


@kind(
    leaf(1.2),
    "log(cosh(sqrt({a} + {s}))/cosh(sqrt({a})))",
    "log(cosh(sqrt({a} + {s}))) - log(cosh(sqrt({a})))",
)
def log_cosh(a="1 1/4"):
    def density(y):
        if y > 0.05:
            theta = mp.fsum(mp.exp(-((mp.pi * (j - 0.5)) ** 2) * y) for j in range(1, 14))
        else:
            theta = (1 - 2 * mp.exp(-1 / y)) / (2 * mp.sqrt(mp.pi * y))
        return mp.exp(-a * y) * theta / y

    def exponent(s):
        return mp.log(mp.re(mp.cosh(mp.sqrt(a + s))) / mp.cosh(mp.sqrt(a)))

    return Clock(exponent, Measure(density=density), edge=a + mp.pi**2 / 4, pole=0)


@kind(leaf(0.8), "log((2 + 3*{s} + {s}^2)/(2 + 2*{s}))", "log(1 + {s}/(2 + {s})*(2 + {s})/2)")
def cancelled_zero():
    """log(1 + s/2), with a zero and a pole that cancel."""
    return Clock(
        lambda s: mp.log(1 + s / 2),
        Measure(density=lambda y: mp.exp(-2 * y) / y),
        edge=mpf(2),
        pole=0,
    )


@kind({"clock": 1}, "{s} + (1 - exp(-{J}*{s}))/10^{p}", fixed="p")
def rare_jumps(J="40 1000", p="15 9"):
    mass = 10**-p
    return Clock(lambda s: s + mass * (1 - mp.exp(-J * s)), Measure(drift=1, atoms=((mass, J),)))


@kind({"clock": 5}, "{0} + {1}", of="leaf leaf", code="({0} + {1})")
def addition(first, second):
    return weighted((1, first), (1, second))


@kind({"clock": 3}, "{w}*{0}", of="clock", code="({w}*{0})")
def multiple(clock, w="2 1/2 3/10"):
    return weighted((w, clock))


@kind({"clock": 6}, "{0} of {1}", of="leaf leaf", code="{0}.compose({1})")
def composition(outer, inner):
    return composed(outer, inner)


@kind({"clock": 2.5}, "{w}*{0} + (1 - {w})*{1}", of="leaf leaf", free="w")
def blend(first, second, w="1 1 1/2 3/4"):
    return weighted((w, first), (1 - w, second))


def require(holds):
    if not holds:
        raise Invalid("the Lévy measure is negative somewhere")


SUSPECT = {"suspect_clock": 1}


@kind(SUSPECT, "2 - exp(-{s}) - exp(-3*{s}) + ({a} - {b})*(1 - exp(-2*{s}))")
def three_atoms(a="1 1/2", b="1 1/2 11/10 9/8"):
    require(a >= b)
    atoms = ((1, 1), (a - b, 2), (1, 3))
    return Clock(
        lambda s: mp.fsum(m * (1 - mp.exp(-y * s)) for m, y in atoms), Measure(atoms=atoms)
    )


@kind(SUSPECT, "log(1 + {s}) - {w}*log(1 + {s}/2)")
def negative_near_zero(w="1/2 1 17/16 3/2"):
    require(w <= 1)
    measure = Measure(density=lambda y: (mp.exp(-y) - w * mp.exp(-2 * y)) / y)
    return Clock(lambda s: mp.log(1 + s) - w * mp.log(1 + s / 2), measure, edge=mpf(1), pole=0)


@kind(SUSPECT, "log(1 + {s}/2) - log(1 + {s}/{b})/{w}")
def negative_far_out(b="4 1 3/2", w="2 100"):
    require(b >= 2)
    measure = Measure(density=lambda y: (mp.exp(-2 * y) - mp.exp(-b * y) / w) / y)
    return Clock(lambda s: mp.log(1 + s / 2) - mp.log(1 + s / b) / w, measure, edge=mpf(2), pole=0)


@kind(SUSPECT, "{s}/(1 + {s}) + {w}*(1/2 - (1 + {s})/((1 + {s})^2 + 1))")
def rippled(w="1/2 1 9/8 2"):
    require(w <= 1)
    return Clock(
        lambda s: s / (1 + s) + w * (0.5 - (1 + s) / ((1 + s) ** 2 + 1)),
        Measure(density=lambda y: mp.exp(-y) * (1 + w * mp.cos(y))),
        edge=mpf(1),
        pole=1,
    )


@kind(SUSPECT, "log(1 + {s}) + ({a} - {b})*{s}")
def drifting(a="1 1/2", b="1 1/2 65/64"):
    require(a >= b)
    return weighted((1, gamma(mpf(1))), (a - b, IDENTITY))


@kind(SUSPECT, "log(1 + {s}) + ({a} - {b})*(1 - exp(-2*{s}))")
def hidden_atom(a="1 1/2", b="1 1/2 65/64"):
    require(a >= b)
    return weighted((1, gamma(mpf(1))), (2 * (a - b), poisson(mpf(2))))


@kind(SUSPECT, "(1 + {s})^{a} - 1")
def power_of_shift(a="1/2 1 9/8 2"):
    require(a <= 1)
    return IDENTITY if a == 1 else weighted((a, tempered_stable(a, 1 - a)))
