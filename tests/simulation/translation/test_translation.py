"""Translated code against Python itself, with NumPy's numbers, which follow IEEE 754 too."""

import ctypes
import itertools
import math

import numpy as np
import pytest

from symcount._simulation import compiler

FORMULAS = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
REALS = [-math.inf, -7.5, -2.0, -0.25, 0.0, 0.5, 2.0, 3.0, math.inf, math.nan]
WHOLES = [-7, -2, 1, 3, 6]
EXPRESSIONS = [
    *(f"x {sign} y" for sign in ("+", "-", "*", "/", "%", "**", "<", "<=", "==", "!=", ">", ">=")),
    *(f"j {sign} k" for sign in ("-", "*", "/", "//", "%", "&", "|", "^", "<", ">=")),
    *("x // 1", "x ** 5", "x ** 4", "2 ** x", "-x", "-j", "j >> 1", "j << 2", "j * x", "x < j"),
    *("min(x, y)", "max(x, y, j)", "abs(x)", "abs(j)", "np.sign(x)", "np.rint(x)", "np.floor(x)"),
    *("int(j / k)", "math.ceil(j / k)", "math.floor(j / k)", "math.copysign(x, j)", "0 < x <= y"),
    *("not x", "x > 0 and j > 0 or not k > 1", "j if x > y else y if j > 0 else k"),
    *("(complex(j, 1) - complex(k, j) + 2j).imag", "((x, j) if k > 0 else (k, y))[1]"),
    *("np.uint64(j) > np.uint64(k)", "np.int64(np.uint64(j) * np.uint64(k) >> np.uint64(40))"),
    " + ".join(["j"] * 1500),
]
LOOPS = """
    total = 0
    for a in range(j, k - 5, -2):
        for b in range(k):
            if b == 1:
                continue
            elif a + b > 7:
                break
            total += a * b
        j, k = k, j
    while total > 10:
        total -= 7
    return total
"""


@pytest.mark.parametrize("optimised", [False, True])
def test_translated_code_does_as_python_does(optimised, tmp_path, monkeypatch):
    monkeypatch.setenv("SYMCOUNT_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "_LOADED", {})
    head = "def formulas(shape, v, i):\n    x, y, j, k = v[0], v[1], i[0], i[1]\n"
    branches = (f"    if shape == {n}: return {e}\n" for n, e in enumerate(EXPRESSIONS))
    source, namespace = head + "".join(branches) + LOOPS, {"np": np, "math": math}
    exec(source, namespace)
    address, is_optimised = compiler.address(source, may_draft=not optimised)
    assert is_optimised == optimised
    wholes = itertools.cycle(itertools.product(WHOLES, repeat=2))
    for reals in itertools.product(REALS, repeat=2):
        v, i = np.array(reals), np.array(next(wholes))
        shapes = range(len(EXPRESSIONS) + 1)
        with np.errstate(all="ignore"):
            expected = [float(namespace["formulas"](shape, v, i)) for shape in shapes]
        found = [FORMULAS(address)(shape, v.ctypes.data, i.ctypes.data) for shape in shapes]
        np.testing.assert_array_equal(found, expected, f"at {v} and {i}")


@pytest.mark.parametrize(
    "lines", ["i[0] = 0.5", "total = 0; total += v[0]", "return [1][0]", "return round(v[0])"]
)
def test_what_it_cannot_translate_is_refused_with_its_line(lines):
    with pytest.raises(TypeError, match="In the kernel formulas, line 2"):
        compiler.address(f"def formulas(shape, v, i):\n    {lines}")
