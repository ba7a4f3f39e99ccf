"""Factors in t, each with its switches and turning points.

The sorts are "factor", "rare_factor", which is mostly 1, and "suspect_factor", which is negative
in some windows.
"""

from mpmath import mp

from campaign.grammar.parts import kind
from campaign.oracle.factor import STEADY, Factor

SWITCH = "1 1/2 2"


def usual(weight):
    return {"factor": weight, "rare_factor": weight}


def every(period):
    return lambda end: [period * j for j in range(int(end / period) + 1)]


def flanks(centre, width, multiples):
    return lambda end: [centre + side * width * x for x in (0, *multiples) for side in (-1, 1)]


def gaussian(height, centre, sharpness):
    def value(u, inside):
        return 1 + height * mp.exp(-((sharpness * (u - centre)) ** 2))

    return Factor(value, flanks(centre, 1 / sharpness, [2, 5, 16]), faint=True)


@kind({"factor": 0, "rare_factor": 80, "suspect_factor": 0}, "1")
def steady():
    return STEADY


@kind(usual(3), "t")
def ramp():
    return Factor(lambda u, _: u)


@kind(usual(1.5), "{a} + t")
def slope(a="1 1/2"):
    return Factor(lambda u, _: a + u)


@kind(usual(1.5), "exp(-{r}*t)", "1/exp({r}*t)")
def decay(r="1 1/2 3/10"):
    return Factor(lambda u, _: mp.exp(-r * u))


@kind(usual(1), "1/(1 + t)", "1 - t/(1 + t)")
def hyperbola():
    return Factor(lambda u, _: 1 / (1 + u))


@kind(usual(0.3), "lowergamma(4/3, 1 + t)", "gamma(4/3) - uppergamma(4/3, 1 + t)")
def incomplete_gamma():
    return Factor(lambda u, _: mp.gammainc(mp.mpf(4) / 3, 0, 1 + u))


@kind(usual(0.2), "besselk(1/3, 1/4 + t)")
def bessel():
    return Factor(lambda u, _: mp.besselk(mp.mpf(1) / 3, 0.25 + u))


@kind(usual(1), "t^2*exp(-t)")
def hump():
    return Factor(lambda u, _: u**2 * mp.exp(-u), lambda end: [2])


@kind(usual(1), "1/(1 + (t - {t0})^2)")
def bell(t0=SWITCH):
    return Factor(lambda u, _: 1 / (1 + (u - t0) ** 2), lambda end: [t0])


@kind(
    usual(3),
    "1 + {epsilon}*cos(2*pi*t)",
    "1 - {epsilon} + 2*{epsilon}*cos(pi*t)^2",
)
def seasonal(epsilon="1/2 1 4/5 1/4"):
    return Factor(lambda u, _: 1 + epsilon * mp.cospi(2 * u), every(mp.mpf(1) / 2))


@kind(usual(1.5), "1 + sin(t)")
def sine():
    return Factor(lambda u, _: 1 + mp.sin(u), every(mp.pi / 2))


@kind(
    usual(4),
    "Piecewise(({a}, t < {t0}), ({b}, True))",
    "Piecewise(({a}, t <= {t0}), ({b}, True))",
    "Piecewise(({b}, t > {t0}), ({a}, True))",
    "{a} + ({b} - {a})*Heaviside(t - {t0})",
    "{b} + ({a} - {b})*Heaviside({t0} - t)",
)
def step(a="1 1/2 3/10", b="2 1/4 3", t0=SWITCH):
    return Factor(lambda _, inside: a if inside < t0 else b, lambda end: [t0])


@kind(usual(1.5), "Heaviside(t - {t0})", "Piecewise((0, t < {t0}), (1, True))")
def switched_on(t0="1 2 5"):
    return Factor(lambda _, inside: int(inside > t0), lambda end: [t0])


@kind(usual(1.5), "Heaviside({t0} - t)", "1 - Heaviside(t - {t0})")
def switched_off(t0=SWITCH):
    return Factor(lambda _, inside: int(inside < t0), lambda end: [t0])


@kind(usual(2), "1 + {b}*floor(t)", "1 - {b} + {b}*ceiling(t)", "1 + {b}*(t - Mod(t, 1))")
def stairs(b="1 1/4 1/2"):
    return Factor(lambda _, inside: 1 + b * mp.floor(inside), every(1))


@kind(
    usual(2),
    "Piecewise(({a}, Mod(t, 1) < 1/2), ({b}, True))",
    "{a} + ({b} - {a})*Mod(floor(2*t), 2)",
)
def terms(a="1 1/2 3/10", b="2 1/4 3/5"):
    return Factor(lambda _, inside: a if mp.frac(inside) < 0.5 else b, every(mp.mpf(1) / 2))


HEIGHTS = [3 * j % 5 for j in range(25)]
DAYS = list(enumerate(HEIGHTS[:-1], 1))


@kind(
    usual(2),
    "Piecewise(" + "".join(f"({y}*{{a}}, t < {j}/8), " for j, y in DAYS) + "(2*{a}, True))",
    "Piecewise((2*{a}, 8*t > 24), "
    + ", ".join(f"({y}*{{a}}, 8*t >= {j - 1})" for j, y in DAYS[::-1])
    + ")",
    " + ".join(f"{HEIGHTS[j] - y}*{{a}}*Heaviside(t - {j}/8)" for j, y in DAYS),
)
def timetable(a="1/2 1/4"):
    """So many pieces that symcount keeps them as a table."""
    return Factor(
        lambda _, inside: a * HEIGHTS[min(int(8 * inside), 24)],
        lambda end: every(1 / mp.mpf(8))(min(end, 3)),
    )


@kind(usual(1), "Mod(t, 1)", "t - floor(t)")
def sawtooth():
    return Factor(lambda u, inside: u - mp.floor(inside), every(1))


@kind(usual(2), "Min(1, t/{t0})", "Piecewise((t/{t0}, t < {t0}), (1, True))")
def plateau(t0=SWITCH):
    return Factor(lambda u, _: min(1, u / t0), lambda end: [t0])


@kind(usual(1.5) | {"suspect_factor": 1}, "Max(0, {t0} - t)", "({t0} - t)*Heaviside({t0} - t)")
def fading(t0=SWITCH):
    return Factor(lambda u, _: max(0, t0 - u), lambda end: [t0])


@kind(usual(1), "{a} + Abs(t - {t0})", "{a} + Max(t - {t0}, {t0} - t)")
def kink(a="1 1/4", t0=SWITCH):
    return Factor(lambda u, _: a + abs(u - t0), lambda end: [t0])


@kind(usual(1), "Max(1/2, 1 - Abs(t - {t0}))")
def tent(t0=SWITCH):
    return Factor(lambda u, _: max(0.5, 1 - abs(u - t0)), flanks(t0, 0.5, [1]))


@kind(usual(0.5), "Abs(sin(pi*t))")
def arches():
    return Factor(lambda u, _: abs(mp.sinpi(u)), every(mp.mpf(1) / 2))


@kind(
    usual(1),
    "1 + {b}*Heaviside(t - {t0})*Heaviside({t0} + {w} - t)",
    "Piecewise((1, t < {t0}), (1 + {b}, t < {t0} + {w}), (1, True))",
)
def box_pulse(b="1 3", t0="3/8 37/100 5/4", w="1/16 1/1024 1/100000"):
    return Factor(lambda _, inside: 1 + b * (t0 < inside < t0 + w), lambda end: [t0, t0 + w])


@kind(usual(0.6), "1 + {b}*exp(-({w}*(t - {t0}))^2)")
def gaussian_pulse(b="1 3", t0="3/8 37/100 5/4", w="100 1000 10000"):
    return gaussian(b, t0, w)


@kind(usual(0.25), "1 + 1/(1 + ({w}*(t - {t0}))^20)")
def flat_pulse(t0="3/8 37/100", w="1000 100"):
    multiples = [0.7, 0.9, 1.1, 1.4, 3, 10]
    return Factor(lambda u, _: 1 + 1 / (1 + (w * (u - t0)) ** 20), flanks(t0, 1 / w, multiples))


@kind({"suspect_factor": 2}, "{t0} - t")
def running_out(t0="1 2 4"):
    return Factor(lambda u, _: t0 - u)


@kind({"suspect_factor": 2}, "{a} + cos(2*pi*t)")
def deep_season(a="1 1/2 1023/1024 2"):
    return Factor(lambda u, _: a + mp.cospi(2 * u), every(mp.mpf(1) / 2))


@kind({"suspect_factor": 2}, "1 - {b}*exp(-({w}*(t - {t0}))^2)")
def narrow_dip(b="1/2 2 17/16", t0="3/8 37/100", w="100 10000"):
    return gaussian(-b, t0, w)


@kind(
    {"suspect_factor": 2},
    "1 - {b}*Heaviside(t - {t0})",
    "Piecewise((1, t < {t0}), (1 - {b}, True))",
)
def step_down(b="1/2 1 2", t0=SWITCH):
    return Factor(lambda _, inside: 1 - b * (inside > t0), lambda end: [t0])
