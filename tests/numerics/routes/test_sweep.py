"""A short version of the sweep in benchmarks/."""

import mpmath
import pytest

from benchmarks import sweep


@pytest.mark.parametrize(
    ("rates", "clocks"),
    [
        (sweep.AFFINE[:3], ("gamma", "stable", "compound_exponential")),
        (sweep.GENERAL[:2], ("inverse_gaussian", "beta")),
    ],
)
def test_short_sweep(rates, clocks):
    trials = list(sweep.trials(120, seed=1, rates=rates, clocks=clocks))
    assert max(trials).error <= sweep.PROMISE, max(trials)
    assert sum(trial.route in ("contour", "formula", "sum over a row") for trial in trials) > 90
    assert "refused" not in {trial.route for trial in trials}


def test_the_sweep_notices_a_wrong_value_or_logarithm():
    assert sweep._error(1 + 1e-11, 0.0, mpmath.mpf(1)) > sweep.PROMISE
    assert sweep._error(1.0, 1e-11, mpmath.mpf(1)) > sweep.PROMISE
    assert sweep._error(float("nan"), 0.0, mpmath.mpf(1)) > sweep.PROMISE
