"""Rates in n. One that stops must do so within 11 counts.

The sorts are "rate", "plain_rate" for a mixed process, "weight" in q, and "suspect_rate", which
is invalid at some of its values.
"""

from mpmath import mp

from campaign.grammar.parts import kind
from campaign.oracle.chain import Rate

SIZE = "1 1/2 1/4 3/2 2 3/10"


@kind({"rate": 7, "plain_rate": 6, "weight": 8}, "{alpha}")
def constant(alpha=SIZE):
    return Rate(lambda n: alpha)


@kind({"rate": 14, "plain_rate": 6, "weight": 2}, "{beta}*n", "n*{beta}", scale="beta")
def linear(beta=SIZE):
    return Rate(lambda n: beta * n)


@kind(
    {"rate": 8, "plain_rate": 2, "weight": 2},
    "{beta}*({a} + n)",
    "{beta}*{a} + {beta}*n",
    "{beta}*((n + 1)^2 - n^2 - n - 1 + {a})",
    scale="beta",
)
def rising(beta=SIZE, a="1 1/2 3"):
    return Rate(lambda n: beta * (a + n))


@kind({"rate": 8, "plain_rate": 2}, "{delta}*({d0} - n)", "{delta}*{d0} - {delta}*n")
def falling(delta=SIZE, d0="3 4 6 8"):
    return Rate(lambda n: delta * (d0 - n), last_start=d0)


@kind({"rate": 4, "plain_rate": 0.5}, "{beta}*n*({N} - n)", "{beta}*({N}*n - n^2)")
def logistic(beta="1 1/4 1/2 3/10", N="4 5 6"):
    return Rate(lambda n: beta * n * (N - n), last_start=N)


@kind({"rate": 1}, "{beta}*({d0} - n)^2", "{beta}*Abs({d0} - n)^2")
def touching(beta="1 1/4 1/2", d0="3 4 5"):
    return Rate(lambda n: beta * (d0 - n) ** 2, last_start=d0)


@kind({"rate": 2, "weight": 1}, "{alpha}*(n + 1)/(n + 1 + {K})", "{alpha}/(1 + {K}/(n + 1))")
def saturating(alpha="1 1/2 1/4", K="1 2 5/2"):
    return Rate(lambda n: alpha * (n + 1) / (n + 1 + K), affine_from=None)


@kind({"rate": 2}, "{alpha}*(n + 1)^{p}", fixed="p")
def sublinear(alpha="1 1/2 1/4", p="1/2 1/3"):
    return Rate(lambda n: alpha * (n + 1) ** p, affine_from=None, growth=p)


@kind(
    {"rate": 3, "plain_rate": 0.3, "weight": 0.5},
    "{alpha}*Min(n + 1, {c})",
    "{alpha}*Piecewise((n + 1, n + 1 < {c}), ({c}, True))",
    "{alpha}*(n + 1 + {c} - Abs(n + 1 - {c}))/2",
)
def capped(alpha=SIZE, c="3 2 9/2"):
    return Rate(lambda n: alpha * min(n + 1, c), affine_from=int(c))


@kind(
    {"rate": 2},
    "{beta}*({a} + Max(n - {c}, 0))",
    "{beta}*Max({a}, {a} + n - {c})",
    scale="beta",
)
def threshold(beta=SIZE, a="1 1/2", c="2 3 7/2"):
    return Rate(lambda n: beta * (a + max(n - c, 0)), affine_from=int(c) + 1)


@kind({"rate": 1.5}, "{beta}*({a} + Abs(n - {c}))", scale="beta")
def valley(beta=SIZE, a="1 1/2", c="2 3 5/2"):
    return Rate(lambda n: beta * (a + abs(n - c)), affine_from=int(c) + 1)


@kind(
    {"rate": 2, "weight": 0.5},
    "Piecewise(({a}, n < {c}), ({b}, True))",
    "Piecewise(({b}, n >= {c}), ({a}, True))",
)
def two_levels(a=SIZE, b="2 1/2 3", c="2 3 7/2"):
    return Rate(lambda n: a if n < c else b, affine_from=int(c) + 1)


@kind(
    {"rate": 2, "weight": 0.5, "suspect_rate": 1},
    "{delta}*Max({a} - n, 0)",
    "{delta}*Piecewise(({a} - n, n < {a}), (0, True))",
)
def clipped(delta=SIZE, a="3 5/2 9/2"):
    return Rate(lambda n: delta * max(a - n, 0))


@kind({"rate": 2}, "{beta}*(Max({a} - n, 0) + Max(n - {b}, 0))", scale="beta")
def gap(beta=SIZE, a="2 3 7/2", b="5 4 3"):
    """It absorbs if a whole count lies between a and b."""
    stops = mp.ceil(a) <= b
    return Rate(
        lambda n: beta * (max(a - n, 0) + max(n - b, 0)),
        affine_from=int(max(a, b)) + 1,
        last_start=b if stops else mp.inf,
    )


@kind({"rate": 1.5}, "{beta}*Abs(n - {c})", "{beta}*Max(n - {c}, {c} - n)", scale="beta")
def vee(beta=SIZE, c="3 4 7/2"):
    """It absorbs if c is whole."""
    last_start = c if mp.isint(c) else mp.inf
    return Rate(lambda n: beta * abs(n - c), affine_from=int(c) + 1, last_start=last_start)


@kind(
    {"rate": 0.6},
    "{alpha} + {b}*KroneckerDelta(n, {c})",
    "Piecewise(({alpha} + {b}, Abs(n - {c}) < 1/2), ({alpha}, True))",
)
def far_spike(alpha="1 2 4", b="1 50", c="12 30"):
    return Rate(lambda n: alpha + b * (n == c), affine_from=int(c) + 1)


@kind({"rate": 0.5}, "{alpha} + {b}*exp(-(n - {c})^2)")
def far_bump(alpha="1 2 4", b="1 50", c="12 20"):
    return Rate(lambda n: alpha + b * mp.exp(-((n - c) ** 2)), affine_from=int(c) + 11)


@kind({"rate": 0.6}, "{beta}*Max(1, n - {c})", scale="beta")
def late_growth(beta=SIZE, c="12 25"):
    return Rate(lambda n: beta * max(1, n - c), affine_from=int(c) + 1)


@kind({"rate": 2}, "{beta}*(n + {a})^{p}", fixed="p")
def explosive(beta="1 1/4 1/2", a="1 1/2", p="2 3/2 3"):
    return Rate(lambda n: beta * (n + a) ** p, affine_from=None, growth=p)


@kind({"rate": 0.4}, "Piecewise(({alpha}, n < {c}), (n^2, True))")
def late_explosion(alpha=SIZE, c="4 40 500"):
    return Rate(lambda n: alpha if n < c else n**2, affine_from=None, growth=2)


@kind({"suspect_rate": 3}, "{delta}*({a} - n)")
def overshooting(delta=SIZE, a="3 5/2 7/2 1 2"):
    return Rate(lambda n: delta * (a - n))


@kind({"suspect_rate": 3}, "(n - {a})*(n - {b})", "n^2 - ({a} + {b})*n + {a}*{b}")
def dipping(a="5/2 9/4", b="5/2 7/2 11/4 9/2"):
    return Rate(lambda n: (n - a) * (n - b), affine_from=None, growth=2)


@kind({"suspect_rate": 2}, "{a} - {b}*KroneckerDelta(n, {c})")
def notched(a="1 2", b="1/2 3 4", c="2 3 4"):
    return Rate(lambda n: a - b * (n == c), affine_from=int(c) + 1)
