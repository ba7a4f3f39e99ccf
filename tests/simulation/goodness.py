"""Goodness of fit, under one false-alarm budget for all the statistical tests of the simulator.

A correct simulator with fresh seeds would fail any of them with probability under BUDGET.
"""

import itertools
from collections import Counter

import numpy as np
from scipy import stats

BUDGET = 1e-3
MOST_TESTS = 250
LEVEL = BUDGET / MOST_TESTS
_spent = itertools.count(1)


def p_value(sample, law):
    """Pearson's test against a mapping, or an array from 0. Rare outcomes share one cell."""
    sample = np.asarray(sample)
    law = law if isinstance(law, dict) else dict(enumerate(law))
    seen = Counter(sample.tolist() if sample.ndim == 1 else map(tuple, sample.tolist()))
    cells = sorted((len(sample) * p, seen[x]) for x, p in law.items() if len(sample) * p >= 20)
    expected, observed = np.array(cells).T
    rest = len(sample) - expected.sum(), len(sample) - observed.sum()
    if rest[0] >= 20:
        expected, observed = np.append(expected, rest[0]), np.append(observed, rest[1])
    else:
        expected[0] += rest[0]
        observed[0] += rest[1]
    assert len(expected) > 1
    return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1)


def assert_accepted(p):
    assert next(_spent) <= MOST_TESTS, "the false-alarm budget is spent: raise MOST_TESTS"
    assert p > LEVEL


def assert_fits(draw, law):
    """`draw(1)` follows the law, and `draw(1.2)`, with one parameter off by 20%, is rejected."""
    assert_accepted(p_value(draw(1), law))
    assert p_value(draw(1.2), law) < LEVEL


def mean_p_value(sample, expected):
    return 2 * stats.norm.sf(abs(np.mean(sample) - expected) / stats.sem(sample))


def assert_mean(draw, expected):
    assert_accepted(mean_p_value(draw(1), expected))
    assert mean_p_value(draw(1.2), expected) < LEVEL


def off(values, name, factor):
    return values | {name: values[name] * factor}
