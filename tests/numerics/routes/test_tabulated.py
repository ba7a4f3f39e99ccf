"""Rows from a table of the exponent, against the alternating sums in mpmath."""

from itertools import pairwise

import numpy as np
import pytest
from compare import assert_all_close
from mpmath import mp, mpf

import symcount as sc
from symcount._numerics.arrays import Batch
from symcount._numerics.estimates import doubles, is_accurate
from symcount._numerics.plans import plan_for

SIZE = 120


def from_tables(formula, **values):
    """What the routes on tables vouch for, at k from 1 to SIZE; NaN elsewhere."""
    fixed = {x: float(values[x.name]) for x in formula._derivation.arguments if x != sc.k}
    batch = Batch(fixed, (sc.k,), np.arange(1.0, SIZE + 1)[None])
    row = np.full(SIZE, np.nan)
    for name, route in plan_for(formula._derivation, frozenset([*fixed, sc.k]))._routes:
        if name == "contour on a table":
            with np.errstate(all="ignore"):
                found = route(batch, False)
                row = np.where(np.isnan(row) & is_accurate(found, False), doubles(found), row)
    return row


def by_differences(function, rates):
    with mp.workdps(400):
        table, scale, row = [function(mpf(rate)) for rate in rates], mpf(1), []
        for k in range(1, SIZE + 1):
            table = [
                (b - a) / (rates[j + k] - rates[j]) for j, (a, b) in enumerate(pairwise(table))
            ]
            scale *= -rates[k - 1]
            row.append(float(scale * table[0]))
    return np.array(row)


def check(noise, psi, rate, rates, h, fewest, **values):
    process = sc.subordinate(rate, noise)
    formula = process.increment_probability() if h else process.infinitesimal_probability()
    row = from_tables(formula, n=0, h=h, **values)
    expected = by_differences(lambda x: mp.exp(-h * psi(x)) if h else -psi(x), rates)
    vouched = ~np.isnan(row)
    assert vouched.sum() >= fewest
    assert_all_close(row[vouched], expected[vouched])


@pytest.mark.parametrize("h", [0, 0.75])
@pytest.mark.parametrize(
    ("noise", "psi"),
    [
        ("sqrt(s^2 + s)", lambda x: mp.sqrt(x * x + x)),
        (
            "sqrt(tau*s)*tanh(sqrt(tau*s))/tau",
            lambda x: mp.sqrt(x / 4) * mp.tanh(mp.sqrt(x / 4)) * 4,
        ),
        ("LambertW(s) + s*log(1 + tau/s)", lambda x: x and mp.lambertw(x) + x * mp.log1p(0.25 / x)),
    ],
)
def test_deaths(noise, psi, h):
    check(noise, psi, f"({SIZE} - n)/2", np.arange(SIZE, -1, -1) / 2, h, SIZE - 5, tau=0.25)


def test_jumps_that_have_a_least_size():
    def psi(x):
        return 1 - mp.exp(-x / 4) / mp.sqrt(1 + x)

    rates = (1 + np.arange(SIZE + 1.0)) ** 2 / 64
    check("1 - exp(-s/4)/sqrt(1 + s)", psi, "(1 + n)^2/64", rates, 0, SIZE // 2)


def test_a_change_far_smaller_than_the_exponent_is_not_vouched_for_wrongly():
    rates = 2 + 2 * np.arange(SIZE + 1.0)
    check("1 - 1/(1 + 18*s)^20", lambda x: 1 - (1 + 18 * x) ** -20, "2 + 2*n", rates, 0.25, 0)


def test_a_wave_that_only_some_patches_see_is_not_cut_off():
    """The second term adds under 1e-100 to the logarithmic law of the first."""
    process = sc.subordinate("alpha", "log(1 + s) + (1 - exp(-300*s)/(1 + s))/10^130")
    row, k = process.infinitesimal_probability().lambdify(), np.arange(1, 41)
    found = from_tables(process.infinitesimal_probability(), n=0, alpha=0.35)[:40]
    found = np.where(np.isnan(found), row(n=0, k=k, alpha=0.35), found)
    assert_all_close(found, (0.35 / 1.35) ** k / k)
