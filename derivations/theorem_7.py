"""Theorem 7: white noise on the rate is subordination.

The backward equations, driven by the noise in the sense of Marcus, are solved in two ways that use
neither subordination nor a Laplace exponent. In the mean: a jump of the noise carries the solution
along the noise-free equations, so averaging that flow over the Levy measure gives a linear equation
for the mean. By paths: the equations are integrated along simulated, piecewise linear noise.
"""

import numpy as np
from _paper import Result, mp, run
from sympy import exp, expand, eye, integrate, lambdify, pi, sqrt, symbols, zeros

import symcount as sc
from symcount import n

STATES, WINDOW = 4, 1
x, u = symbols("x u", positive=True)


def backward_flow(rates):
    """The noise-free solution at time x, column by column from the last state backwards."""
    flow = zeros(STATES)
    for end in range(STATES):
        flow[end, end] = exp(-rates[end] * x)
        for start in reversed(range(end)):
            pushed = expand(rates[start] * exp(rates[start] * u) * flow[start + 1, end].subs(x, u))
            flow[start, end] = expand(exp(-rates[start] * x) * integrate(pushed, (u, 0, x)))
    return flow


def mean_solution(rates, levy_density):
    """The first row of the mean of the solution at the end of the window."""
    change = backward_flow(rates) - eye(STATES)

    def averaged(entry):
        names = {"exp": mp.exp, "sqrt": mp.sqrt, "pi": mp.pi, "mpf": mp.mpf}
        integrand = lambdify(x, entry * levy_density, [names, "mpmath"])
        return mp.quad(integrand, [0, 1, mp.inf], maxdegree=5)

    generator = mp.matrix([[entry and averaged(entry) for entry in row] for row in change.tolist()])
    return mp.expm(generator * WINDOW)[0, :]


def path_solutions(rates, paths=20_000, steps=50):
    """The chance of three events given each path of gamma noise, by Runge-Kutta steps."""
    random, rates = np.random.default_rng(7), np.array(rates, dtype=float)[:, None]
    column = np.repeat(np.eye(STATES)[:, -1:], paths, axis=1)

    def slope(column):
        return rates * np.diff(column, axis=0, append=0)

    for _ in range(steps):
        rise = random.gamma(5 * WINDOW / steps, 1 / 5, paths) / 4
        for _ in range(4):
            stage = column
            for order in (4, 3, 2, 1):
                stage = column + rise / order * slope(stage)
            column = stage
    return column[0]


def reproduce(result: Result) -> None:
    result.on_instances()
    gamma_jumps = 5 * exp(-5 * x) / x
    inverse_gaussian_jumps = sqrt(5 / (2 * pi)) * exp(-5 * x / 2) / (x * sqrt(x))
    at = {"n": 1, "k": STATES - 1, "h": WINDOW}
    for name, rate, noise, levy_density in (
        ("Births, exponential jumps", n, "compound_exponential(1/5)", 100 * exp(-10 * x)),
        ("Deaths, inverse Gaussian noise", 5 - n, "inverse_gaussian(1/5)", inverse_gaussian_jumps),
        ("Logistic growth, gamma noise", n * (5 - n) / 2, "gamma(1/5)", gamma_jumps),
    ):
        rates = [rate.subs(n, 1 + events) for events in range(STATES)]
        subordinated = sc.subordinate(rate, noise).increment_probability().evaluate(at)
        name += ": three events from n = 1, in the mean and by subordination"
        result.numbers(name, mean_solution(rates, levy_density)[STATES - 1], subordinated, 25)

    solutions = path_solutions(rates)
    mean, error = solutions.mean(), solutions.std() / np.sqrt(solutions.size)
    noiseless = float(sc.simple(rate).increment_probability().evaluate(at))
    result.claim(
        "Logistic growth, gamma noise: the same by paths",
        abs(mean - subordinated) < 4 * error and abs(mean - noiseless) > 10 * error,
        f"{solutions.size} paths give {mean:.4f} with standard error {error:.4f}; subordination "
        f"gives {float(subordinated):.4f}, and no noise {noiseless:.4f}.",
    )


if __name__ == "__main__":
    run(reproduce)
