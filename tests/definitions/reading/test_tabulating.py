"""Rates with many pieces in t. The expected values are plain sums over the pieces."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from compare import assert_all_close, close

import symcount as sc

COUNT = 60
LEVELS = [Fraction(7 * j * j % 23, 20) for j in range(2001)]
TIMES = [Fraction(j, 4) for j in range(0, 4 * COUNT + 9, 3)]


def listed(piece, count=COUNT, last=", (1, True)", order=1):
    return f"Piecewise({', '.join(map(piece, range(count)[::order]))}{last})"


def level(time):
    return LEVELS[int(time)] if time < COUNT else 1


def line(time):
    j = int(time)
    return LEVELS[j] + (LEVELS[j + 1] - LEVELS[j]) * (time - j) if j < COUNT else 1


def nested():
    rate = sympy.S.One
    for j in reversed(range(300)):
        rate = sympy.Piecewise((level(j), sympy.Symbol("t") < j + 1), (rate, True), evaluate=False)
    return rate


DAILY = listed(lambda j: f"({LEVELS[j]}, t < {j + 1})")
LINES = listed(lambda j: f"({line(j)} + ({LEVELS[j + 1] - LEVELS[j]})*(t - {j}), t < {j + 1})")
DAYS = [(float(level(j)), sympy.Symbol("t") < j + 1.0) for j in range(COUNT)]
JUMPS = " + ".join(f"({level(j) - level(j - 1)})*Heaviside(t - {j})" for j in range(1, COUNT + 1))
SPELLINGS = {
    "daily": (DAILY, level),
    "closed": (DAILY.replace("<", "<="), level),
    "ranges": (listed(lambda j: f"({LEVELS[j]}, {j} <= t < {j + 1})", order=-1), level),
    "falling": (
        listed(lambda j: f"({level(j + 1)}, {j + 1} < t)", last=", (0, True)", order=-1),
        level,
    ),
    "whole days": (listed(lambda j: f"({LEVELS[j]}, floor(t) == {j})"), level),
    "yearly": (DAILY.replace("t <", "Mod(t, 55) <"), lambda u: level(u % 55)),
    "shifted": (
        listed(lambda j: f"({LEVELS[j]}, t < T + {j}*w)"),
        lambda u: level(max(0, 2 * u - 3)),
    ),
    "sympy": (sympy.Piecewise(*DAYS, (1, True), evaluate=False), level),
    "nested": (nested(), level),
    "jumps": (JUMPS, level),
    "ramps": (
        " + ".join(f"Max(0, t - {j})" for j in range(25)),
        lambda u: sum(max(0, u - j) for j in range(25)),
    ),
    "lines": (LINES, line),
    "highest": (
        f"Max({', '.join(f'{2 * j}*t - {j * j}' for j in range(COUNT))})",
        lambda u: max(2 * j * u - j * j for j in range(COUNT)),
    ),
    "forms": (
        listed(lambda j: f"({j}*{'sqrt(t - 9)' if j > 9 else f'exp(-t/{j + 1})'}, t < {j + 1})"),
        lambda u: (
            1
            if (j := int(u)) >= COUNT
            else j * (math.sqrt(u - 9) if j > 9 else math.exp(-u / (j + 1)))
        ),
    ),
    "names": (listed(lambda j: f"(b{j}, t < {j + 1})"), level),
}


def values_for(rate):
    known = {"T": 2, "w": Fraction(1, 2)} | {f"b{j}": LEVELS[j] for j in range(COUNT)}
    return {x: value for x, value in known.items() if x in rate.symbols}


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_has_its_values(name):
    given, expected = SPELLINGS[name]
    rate = sc.simple(given).rate()
    assert "table_" in str(rate)
    found = rate.lambdify()(t=np.array(TIMES, dtype=float), **values_for(rate))
    assert_all_close(found, [expected(time) for time in TIMES])
    assert float(rate.evaluate(values_for(rate) | {"t": 17})) == close(float(expected(17)))


@pytest.mark.parametrize("name", ["daily", "yearly", "shifted", "lines", "names"])
def test_windows_and_paths_add_up_the_pieces(name):
    given, expected = SPELLINGS[name]
    process, total = (
        sc.simple(given),
        float(sum(expected(Fraction(j, 4)) for j in range(1, 248, 2)) / 2),
    )
    mean = process.increment_mean()
    values = values_for(mean)
    assert float(mean.evaluate(values | {"t": 0, "h": 62})) == close(total)
    assert mean.check(values | {"t": 2.5, "h": 6}).passed
    for method, step in (("exact", None), ("euler", 0.5), ("diffusion", 0.5)):
        counts = process.simulate([62], 0, values, 200, 1, method, step=step).counts
        assert abs(counts.mean() - total) < 4 * math.sqrt(total / 200)


def test_two_thousand_pieces_in_a_file(tmp_path):
    rate = listed(lambda j: f"({float(LEVELS[j] / 1000)}*(20 - n), t < {j + 1})", 2000, last="")
    (tmp_path / "model.toml").write_text(f'[process]\nrate = "{rate}"\nnoise = "gamma(1/2)"')
    process = sc.load(tmp_path / "model.toml")
    dying = -math.expm1(-math.fsum(2 * math.log1p(x / 2000) for x in LEVELS[:2000]))
    unharmed = math.exp(-math.fsum(2 * math.log1p(x / 100) for x in LEVELS[:2000]))
    assert process.increment_probability().lambdify()(n=0, k=0, t=0, h=2000) == close(unharmed)
    assert float(process.increment_mean().evaluate({"n": 0, "t": 0, "h": 2000})) == close(
        20 * dying
    )
    assert abs(process.simulate([2000], paths=100, seed=1).counts.mean() - 20 * dying) < 1
    with pytest.raises(sc.ModelError, match="t = 2000"):
        process.simulate([2001], seed=1)


def test_a_system_follows_the_table():
    model = sc.System([sc.Flow("X", None, f"{DAILY}*X/40", "gamma(1/2)")])
    living = math.exp(-math.fsum(2 * math.log1p(x / 80) for x in LEVELS[:COUNT]))
    assert float(model.mean().evaluate({"X": 5, "t": COUNT})[0]) == close(5 * living)
    assert model.covariance().check({"X": 5, "t": 9}).passed
    assert model.transition_probabilities({"X": 1}, COUNT)[1,] == close(living, rel=1e-10)


def test_a_table_can_be_pickled_and_written_out():
    expr = sc.simple(DAILY).rate().expr
    assert pickle.loads(pickle.dumps(expr)) == expr
    assert expr.rewrite(sympy.Piecewise).subs(sc.t, 17) == LEVELS[17]


def test_a_negative_piece_is_refused_where_it_is_met():
    mean = sc.simple(DAILY.replace(f"({LEVELS[30]}, t < 31", "(-1, t < 31")).increment_mean()
    assert float(mean.evaluate({"t": 0, "h": 30})) == close(float(sum(LEVELS[:30])))
    with pytest.raises(sc.ParameterError):
        mean.evaluate({"t": 0, "h": 40})


@pytest.mark.parametrize("condition", ["sin(t) < {}/200", "t < T{}"])
def test_what_is_no_table_is_refused(condition):
    with pytest.raises(sc.ModelError, match="must be a table"):
        sc.simple(listed(lambda j: f"({j + 1}, {condition.format(j + 1)})", 151))
