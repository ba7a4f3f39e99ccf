"""One flow of a system whose rate holds shares of groups, which are often empty.

X moves to Y, and U and V are a second group. The oracle's n counts the events of one jump.
"""

from mpmath import mpf

from campaign.grammar.parts import kind
from campaign.oracle.chain import Rate
from campaign.oracle.factor import STEADY
from campaign.oracle.subordinated import Subordinated

OWN, OTHER = "3 0 0 1 2", "0 0 0 1 3"
COUNTS = {"of": "leaf", "free": "X Y U V"}


def flow(hold, *rates):
    others = 'sc.Flow("{U}", "{V}", "U")'
    first = 'sc.Flow("{{X}}", "{{Y}}", "{}", {{0}}, hold={})'
    return [f'sc.System([{first.format(rate, hold)}, {others}])["X", "Y"]' for rate in rates]


def share(count, total):
    return mpf(count) / total if count else mpf(0)


def leaving(X, clock, rate):
    """The flow whose rate is `rate(x)` while x are left in its source."""
    return Subordinated(Rate(lambda n: rate(X - n) if n < X else 0, int(X)), STEADY, clock)


@kind({"groups": 1}, *flow(["Y"], "{b}*X*V/(U + V)", "X*({b}*V/(V + U))"), **COUNTS)
def other_group(clock, b="2 1/2", X=OWN, Y=OTHER, U=OTHER, V=OTHER):
    return leaving(X, clock, lambda x: b * x * share(V, U + V))


@kind(
    {"groups": 3},
    *flow([], "X*(Y/(X + Y) + {b}*V/(U + V))", "X*Y/(X + Y) + {b}*X*V*(U + V)^-1"),
    **COUNTS,
)
def two_groups(clock, b="2 1/2", X=OWN, Y=OWN, U=OTHER, V=OTHER):
    return leaving(X, clock, lambda x: x * (share(X + Y - x, X + Y) + b * share(V, U + V)))


@kind({"groups": 2}, *flow(["Y"], "X*(1 + (V + {b}*U)/(Y + U + V))"), **COUNTS)
def weighted_share(clock, b="2 1/2", X=OWN, Y=OTHER, U=OTHER, V=OTHER):
    return leaving(X, clock, lambda x: x * (1 + share(V + b * U, Y + U + V)))


@kind({"groups": 2}, *flow(["Y"], "X*(1 + (V/(U + V))^{p})", "X + X*V^{p}/(U + V)^{p}"), **COUNTS)
def power_of_a_share(clock, p="2 1/2", X=OWN, Y=OTHER, U=OTHER, V=OTHER):
    return leaving(X, clock, lambda x: x * (1 + share(V, U + V) ** p))


@kind({"groups": 2}, *flow(["Y"], "{b}*X/(X + Y + U)", "{b}*X*(X + U + Y)^-1"), **COUNTS)
def emptying_group(clock, b="2 1/2", X=OWN, Y=OTHER, U=OTHER, V=OTHER):
    return leaving(X, clock, lambda x: b * share(x, x + Y + U))
