"""Whole models. Each sort here is a family of the campaign."""

from campaign.grammar.parts import kind
from campaign.oracle.chain import Rate
from campaign.oracle.clock import IDENTITY
from campaign.oracle.compound import Compound, Sizes
from campaign.oracle.factor import STEADY
from campaign.oracle.mixed import Mixed
from campaign.oracle.network import Flow, Network
from campaign.oracle.subordinated import Subordinated

FAMILIES = {"steady": 30, "timed": 26, "compound": 12, "mixed": 11, "system": 10, "suspect": 11}
FAMILIES["groups"] = 5
SIZE = "1 1/2 1/4 3/10"
X, Y = 0, 1


@kind({"steady": 1}, 'sc.simple("{0}")', of="rate")
def simple(rate):
    return Subordinated(rate, STEADY, IDENTITY)


@kind({"steady": 12}, 'sc.subordinate("{0}", {1})', of="rate clock")
def subordinate(rate, clock):
    return Subordinated(rate, STEADY, clock)


@kind({"timed": 1}, 'sc.simple("{0}*{1}")', of="rate factor")
def timed_simple(rate, factor):
    return Subordinated(rate, factor, IDENTITY)


@kind({"timed": 3}, 'sc.subordinate("{0}*{1}", {2})', of="rate factor clock")
def timed(rate, factor, clock):
    return Subordinated(rate, factor, clock)


@kind({"timed": 3}, 'sc.subordinate("{0}*{1}", {2})', of="plain_rate factor clock")
def timed_plain(rate, factor, clock):
    return Subordinated(rate, factor, clock)


@kind({"compound": 6}, 'sc.compound("{0}*{1}")', of="weight sizes")
def compound(weight, sizes):
    return Compound(((weight, sizes),), STEADY)


@kind({"compound": 1}, 'sc.compound("{0}*{1}*{2}")', of="weight sizes factor")
def timed_compound(weight, sizes, factor):
    return Compound(((weight, sizes),), factor)


@kind({"compound": 2}, 'sc.compound("{0} + n*{1}")', of="sizes sizes")
def two_sources(first, second):
    return Compound(((Rate(lambda n: 1), first), (Rate(lambda n: n), second)), STEADY)


@kind({"compound": 2}, 'sc.compound("{0}*{1}", largest="{L}")', of="weight sizes")
def bounded(weight, sizes, L="2 3 6 70"):
    return Compound(((weight, sizes),), STEADY, largest=int(L))


@kind({"compound": 1.5}, 'sc.compound("{0}*{1}", largest="{d0} - n")', of="weight sizes")
def exhausting(weight, sizes, d0="4 5 6"):
    return Compound(((weight, sizes),), STEADY, ceiling=int(d0))


@kind({"mixed": 1}, 'sc.mixed("{0}*{2}*{3}", {{"m": {1}}})', of="link law plain_rate rare_factor")
def mixed(link, law, rate, factor):
    return Mixed(link, law, rate, factor)


def system(*flows):
    written = [f'sc.Flow({ends}, "{rate}"{noise})' for ends, rate, noise in flows]
    return f"sc.System([{', '.join(written)}])"


ARRIVALS = ('None, "X"', "{alpha}*{0}", ", {1}")
BIRTHS = ('None, "X"', "{beta}*X*{0}", ", {1}")
DEATHS = ('"X", None', "{delta}*X", ", {2}")
ONE_FLOW = {"of": "factor clock"}
TWO_FLOWS = {"of": "rare_factor clock leaf"}


@kind({"system": 1}, system(ARRIVALS), **ONE_FLOW)
def arrivals(factor, clock, alpha=SIZE):
    return Network((Flow(None, X, None, alpha, clock, timed=True),), factor)


@kind({"system": 4}, system(BIRTHS), scale="beta", **ONE_FLOW)
def births(factor, clock, beta=SIZE):
    return Network((Flow(None, X, X, beta, clock, timed=True),), factor)


@kind({"system": 1}, system(('"X", None', "{delta}*X*{0}", ", {1}")), **ONE_FLOW)
def deaths(factor, clock, delta=SIZE):
    return Network((Flow(X, None, X, delta, clock, timed=True),), factor)


@kind({"system": 2}, system(BIRTHS, DEATHS), scale="beta", **TWO_FLOWS)
def birth_death(factor, clock, other, beta=SIZE, delta=SIZE):
    flows = Flow(None, X, X, beta, clock, timed=True), Flow(X, None, X, delta, other)
    return Network(flows, factor)


@kind({"system": 1}, system(ARRIVALS, DEATHS), **TWO_FLOWS)
def queue(factor, clock, other, alpha=SIZE, delta=SIZE):
    flows = Flow(None, X, None, alpha, clock, timed=True), Flow(X, None, X, delta, other)
    return Network(flows, factor)


@kind(
    {"system": 1},
    system(('"X", "Y"', "{alpha}*X*{0}", ", {1}"), ('"Y", None', "{delta}*Y", ", {2}")),
    **TWO_FLOWS,
)
def tandem(factor, clock, other, alpha=SIZE, delta=SIZE):
    flows = Flow(X, Y, X, alpha, clock, timed=True), Flow(Y, None, Y, delta, other)
    return Network(flows, factor)


@kind({"system": 1}, system(BIRTHS, ('"X", "Y"', "{delta}*X", ", {2}")), scale="beta", **TWO_FLOWS)
def growing_source(factor, clock, other, beta=SIZE, delta=SIZE):
    return Network((Flow(None, X, X, beta, clock, timed=True), Flow(X, Y, X, delta, other)), factor)


@kind(
    {"system": 0.7},
    system(('"X", "Y"', "{alpha}*X", ", {0}"), ('"Y", "X"', "{delta}*Y", "")),
    of="clock",
)
def loop(clock, alpha=SIZE, delta=SIZE):
    return Network((Flow(X, Y, X, alpha, clock), Flow(Y, X, Y, delta, IDENTITY)))


@kind({"suspect": 4}, 'sc.subordinate("{0}", {1})', of="plain_rate suspect_clock")
def on_suspect_clock(rate, clock):
    return Subordinated(rate, STEADY, clock)


@kind({"suspect": 2}, 'sc.subordinate("{0}", {1})', of="suspect_rate leaf")
def of_suspect_rate(rate, clock):
    return Subordinated(rate, STEADY, clock)


@kind({"suspect": 2}, 'sc.subordinate("{0}*{1}", {2})', of="plain_rate suspect_factor leaf")
def of_suspect_factor(rate, factor, clock):
    return Subordinated(rate, factor, clock)


@kind({"suspect": 0.5}, system(BIRTHS), of="suspect_factor leaf")
def suspect_births(factor, clock, beta=SIZE):
    return births(factor, clock, beta)


@kind({"suspect": 2}, 'sc.compound("{0}")', of="suspect_sizes")
def of_suspect_sizes(sizes):
    return Compound(((Rate(lambda n: 1), sizes),), STEADY)


@kind({"suspect": 1}, 'sc.compound("{0}", largest="{L}")', of="suspect_sizes")
def cut_suspect_sizes(sizes, L="2 3 6 70"):
    return Compound(((Rate(lambda n: 1), sizes),), STEADY, largest=int(L))


@kind(
    {"suspect": 0.7},
    'sc.compound("{a} - n", largest=2)',
    'sc.compound("({a} - n)*(k - 1)*(k - 2) + {a} - n", largest=2)',
)
def of_suspect_state(a="5/2 1/2 3/2"):
    return Compound(((Rate(lambda n: a - n), Sizes(lambda k: 1, lambda m: 0)),), STEADY, largest=2)
