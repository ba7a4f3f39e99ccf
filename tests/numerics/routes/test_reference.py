"""Every row of the reference table, by both the fast and the sure route."""

import sys

import mpmath
import pytest
from compare import close
from files import table

import symcount as sc

ROWS = table("probabilities.csv")


@pytest.mark.parametrize("model", sorted({(row["rate"], row["noise"]) for row in ROWS}), ids=str)
def test_reference_rows(model):
    process = sc.subordinate(*model)
    for row in (row for row in ROWS if (row["rate"], row["noise"]) == model):
        values = dict(pair.split("=") for pair in row["parameters"].split())
        values |= {name: row[name] for name in "nkh" if row[name]}
        formula = (
            process.increment_probability() if row["h"] else process.infinitesimal_probability()
        )
        f, exact = formula.lambdify(), formula.evaluate(values)
        with mpmath.workdps(40):
            expected = mpmath.mpf(row["value"])
            assert abs(exact - expected) <= 1e-29 * expected, row
            assert abs(f(**values) - expected) <= 1e-12 * max(expected, sys.float_info.min), row
            assert f.log(**values) == close(float(mpmath.log(expected)), abs=1e-12), row
