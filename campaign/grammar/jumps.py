"""The sizes of a compound process's jumps: sorts "sizes" and "suspect_sizes"."""

from mpmath import mp

from campaign.grammar.parts import kind
from campaign.oracle.compound import Sizes

RATIO = "1/2 1/4 3/4 1/3"


def geometric_total(order, p):
    return mp.polylog(-order, p)


@kind({"sizes": 6, "suspect_sizes": 0}, "{p}^k", "exp(k*log({p}))")
def geometric(p=RATIO):
    return Sizes(lambda k: p**k, lambda m: geometric_total(m, p))


@kind({"sizes": 2}, "{p}^k/k")
def logarithmic(p=RATIO):
    return Sizes(lambda k: p**k / k, lambda m: geometric_total(m - 1, p))


@kind({"sizes": 1}, "{c}^k/factorial(k)")
def poisson_sizes(c="1 1/2 3/2"):
    return Sizes(lambda k: c**k / mp.factorial(k), lambda m: mp.exp(c) * mp.bell(m, c) - (m == 0))


@kind({"sizes": 4}, "1/k^{a}", "k^(-{a})")
def power_law(a="2 3 4 5/2 7/2 25/8 6"):
    return Sizes(lambda k: k**-a, lambda m: mp.zeta(a - m) if a - m > 1 else mp.inf)


@kind({"sizes": 1.5}, "{p}^k + {b}*KroneckerDelta(k, {j})")
def far_atom(p=RATIO, b="1 1/1024", j="3 60 500"):
    return Sizes(lambda k: p**k + b * (k == j), lambda m: geometric_total(m, p) + b * j**m)


@kind({"sizes": 1.5}, "{p}^k + exp(-(k - {j})^2)")
def far_hump(p=RATIO, j="3 60 500 121/2"):
    def total(m):
        near = range(max(1, int(j) - 16), int(j) + 17)
        return geometric_total(m, p) + mp.fsum(k**m * mp.exp(-((k - j) ** 2)) for k in near)

    return Sizes(lambda k: p**k + mp.exp(-((k - j) ** 2)), total)


@kind({"sizes": 0.7}, "Piecewise(({p}^k, k < {j}), (1/k^{a}, True))", fixed="a")
def late_tail(p=RATIO, j="3 80", a="2 3 5"):
    def total(m):
        head = mp.fsum(k**m * p**k for k in range(1, int(j)))
        return head + mp.zeta(a - m, j) if a - m > 1 else mp.inf

    return Sizes(lambda k: p**k if k < j else k**-a, total)


@kind({"suspect_sizes": 3}, "({j} - k)*{p}^k")
def sinking(j="3 5 100", p="1/2 99/100"):
    return Sizes(
        lambda k: (j - k) * p**k,
        lambda m: j * geometric_total(m, p) - geometric_total(m + 1, p),
        first_negative=j + 1,
    )


@kind({"suspect_sizes": 2}, "(k - {a})*(k - {b})*{p}^k")
def dented(a="161/4 81/2", b="81/2 163/4 83/2", p="1/2 1/4"):
    def total(m):
        terms = zip([a * b, -a - b, 1], range(3), strict=True)
        return mp.fsum(c * geometric_total(m + i, p) for c, i in terms)

    negative = [k for k in range(1, 50) if (k - a) * (k - b) < 0]
    return Sizes(lambda k: (k - a) * (k - b) * p**k, total, min(negative, default=mp.inf))


@kind({"suspect_sizes": 2}, "1/2^k - {b}*KroneckerDelta(k, {j})")
def holed(b="1/8 1/1024", j="3 2 10 300"):
    return Sizes(
        lambda k: mp.mpf(2) ** -k - b * (k == j),
        lambda m: geometric_total(m, mp.mpf(0.5)) - b * j**m,
        first_negative=j if 2**-j < b else mp.inf,
    )


@kind({"suspect_sizes": 2}, "1/k^{a}")
def barely_summable(a="2 1 1/2 9/8"):
    return power_law(a)
