"""Mixing laws, and the links from a draw m to a rate."""

from mpmath import mp, mpf

from campaign.grammar.parts import kind
from campaign.oracle.mixed import Law, Link, Tail

POSITIVE = (mpf(0), mp.inf)


@kind({"law": 5}, 'stats.Gamma("M", {shape}, {theta})')
def gamma_law(shape="2 1 1/2 3", theta="1 1/2 1/4"):
    height = 1 / (mp.gamma(shape) * theta**shape)
    tails = (Tail(1, 1 / theta, 1 - shape),)
    return Law(lambda m: height * m ** (shape - 1) * mp.exp(-m / theta), POSITIVE, tails)


@kind({"law": 2}, 'stats.Exponential("M", {r})')
def exponential_law(r="1 2 4"):
    return Law(lambda m: r * mp.exp(-r * m), POSITIVE, (Tail(1, r),))


@kind({"law": 2}, 'stats.GaussianInverse("M", {mu}, {lam})')
def inverse_gaussian_law(mu="1 1/2", lam="2 1 4"):
    rate = lam / (2 * mu**2)

    def density(m):
        return mp.sqrt(lam / (2 * mp.pi * m**3)) * mp.exp(-rate * (m - mu) ** 2 / m)

    return Law(density, POSITIVE, (Tail(1, rate, 1.5),))


@kind({"law": 1}, 'stats.LogNormal("M", 0, {sigma})')
def lognormal_law(sigma="1 1/2"):
    return Law(lambda m: mp.npdf(mp.log(m), 0, sigma) / m, POSITIVE, (Tail(0.5),))


@kind({"law": 1.2}, 'stats.Pareto("M", 1, {a})')
def pareto_law(a="2 1 3 5/2 9/2"):
    return Law(lambda m: a / m ** (a + 1), (mpf(1), mp.inf), (Tail(0, power=a + 1),))


@kind({"law": 1.5}, 'stats.Uniform("M", {a}, {b})', fixed="a")
def uniform_law(a="0 1/2 -1", b="1 2"):
    return Law(lambda m: 1 / (b - a), (a, b))


@kind({"law": 1}, 'stats.Beta("M", {a}, {b})')
def beta_law(a="2 1 3/2", b="1 3"):
    height = 1 / mp.beta(a, b)
    return Law(lambda m: height * m ** (a - 1) * (1 - m) ** (b - 1), (mpf(0), mpf(1)))


@kind({"law": 1.5}, 'stats.Laplace("M", 0, {b})')
def laplace_law(b="1 1/2 1/4 2"):
    tails = (Tail(1, 1 / b), Tail(1, 1 / b, side=-1))
    return Law(lambda m: mp.exp(-abs(m) / b) / (2 * b), (-mp.inf, mpf(0), mp.inf), tails)


@kind({"law": 1.2}, 'stats.Normal("M", {mu}, {sigma})', fixed="mu")
def normal_law(mu="0 1", sigma="1 1/2"):
    rate, height = 1 / (2 * sigma**2), 1 / (sigma * mp.sqrt(2 * mp.pi))
    tails = (Tail(2, rate), Tail(2, rate, side=-1))
    cuts = (-mp.inf, *sorted({mpf(0), mu}), mp.inf)  # Abs(m) has a kink at 0.
    return Law(lambda m: height * mp.exp(-rate * (m - mu) ** 2), cuts, tails)


@kind({"law": 1.5}, 'stats.Binomial("M", {trials}, {p})', fixed="trials p")
def binomial_law(trials="2 4 10", p="1/2 3/10 1/10"):
    def mass(m):
        return mp.binomial(trials, m) * p**m * (1 - p) ** (trials - m)

    return Law(mass, (mpf(0), trials), whole=True)


@kind({"law": 0.7}, 'stats.Bernoulli("M", {p}, 2, 1)', fixed="p")
def two_point_law(p="1/2 3/10 7/10"):
    return Law(lambda m: p if m == 2 else 1 - p, (mpf(1), mpf(2)), whole=True)


@kind({"law": 1}, 'stats.Poisson("M", {mu})')
def poisson_law(mu="1 1/2 2"):
    return Law(lambda m: mp.exp(-mu) * mu**m / mp.factorial(m), POSITIVE, (Tail(1.5),), whole=True)


@kind({"law": 1}, 'stats.Geometric("M", {p})', fixed="p")
def geometric_law(p="1/2 3/4 9/10"):
    tails = (Tail(1, -mp.log(1 - p)),)
    return Law(lambda m: p * (1 - p) ** (m - 1), (mpf(1), mp.inf), tails, whole=True)


@kind({"link": 8}, "m")
def itself():
    return Link(lambda m: m)


@kind({"link": 2}, "{a} + m")
def shifted(a="1 1/2"):
    return Link(lambda m: a + m)


@kind({"link": 1.5}, "m^2")
def squared():
    return Link(lambda m: m**2, degree=2)


@kind({"link": 1}, "Abs(m)")
def folded():
    return Link(abs)


@kind({"link": 3}, "exp(m*({b} - {a}))", "exp({b}*m)/exp({a}*m)")
def exponential(a="1 2 3/2", b="2 1 5/4 4"):
    return Link(lambda m: mp.exp(m * (b - a)) if b != a else mpf(1), degree=None, scale=b - a)


@kind({"link": 1.5}, "exp(-m)")
def damped():
    return Link(lambda m: mp.exp(-m), degree=None, scale=-1)
