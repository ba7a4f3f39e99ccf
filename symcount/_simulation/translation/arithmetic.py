"""Operators and library functions. Doubles follow IEEE 754, and integers wrap at 64 bits.

No instruction may be reordered or fused, so every level of optimisation gives the same bits.
"""

import ast
import math
import operator
from collections.abc import Callable
from functools import reduce

import numpy as np

from .code import BOOL, COMPLEX, INT, REAL, SCALARS, WORD, Code, Value

# In Python; then for doubles, signed integers and unsigned ones.
_OPERATORS: dict[type, tuple[Callable[..., object], str, str, str]] = {
    ast.Add: (operator.add, "fadd", "add", "add"),
    ast.Sub: (operator.sub, "fsub", "sub", "sub"),
    ast.Mult: (operator.mul, "fmul", "mul", "mul"),
    ast.Div: (operator.truediv, "fdiv", "", ""),
    ast.FloorDiv: (operator.floordiv, "fdiv", "sdiv", "udiv"),
    ast.Mod: (operator.mod, "frem", "srem", "urem"),
    ast.Pow: (operator.pow, "", "", ""),
    ast.LShift: (operator.lshift, "", "shl", "shl"),
    ast.RShift: (operator.rshift, "", "ashr", "lshr"),
    ast.BitAnd: (operator.and_, "", "and", "and"),
    ast.BitOr: (operator.or_, "", "or", "or"),
    ast.BitXor: (operator.xor, "", "xor", "xor"),
}
_INTRINSICS = ("sqrt", "fabs", "copysign", "floor", "ceil", "rint")
_IN_C = "exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc"
_LIBRARY: dict[object, str] = {
    **{getattr(math, x): x for x in f"{_IN_C} lgamma pow sqrt fabs copysign floor ceil".split()},
    **{np.floor: "floor", np.ceil: "ceil", np.rint: "rint"},
}


def _symbol(name: str) -> str:
    return f"@llvm.{name}.f64" if name in _INTRINSICS else f"@{name}"


DECLARATIONS = [
    f"declare double {_symbol(name)}(double{', double' * (name in ('pow', 'copysign'))}) "
    "nounwind willreturn memory(none)"
    for name in sorted(set(_LIBRARY.values()))
]


def _instruction(code: Code, sign: type, left: object, right: object) -> Value:
    a, b = code.alike(left, right)
    if not (name := _OPERATORS[sign][1 + (REAL, INT, WORD).index(a.kind)]):
        raise TypeError(f"{a.kind.name} has no {sign.__name__}")
    return code.emit(a.kind, f"{name} {a}, {b.name}")


def _floored(code: Code, sign: type, a: Value, b: Value) -> Value:
    """Python's // and %, which round down where the machine rounds towards zero."""
    rest = _instruction(code, ast.Mod, a, b)
    is_over = code.select(code.compare("lt", b, 0), negative(code, rest), rest)
    is_over = code.compare("lt", is_over, 0)
    if sign is ast.Mod:
        return code.select(is_over, _instruction(code, ast.Add, rest, b), rest)
    quotient = _instruction(code, sign, _instruction(code, ast.Sub, a, rest), b)
    return _instruction(code, ast.Sub, quotient, is_over)


def _power(code: Code, base: object, power: object) -> object:
    if not isinstance(power, int) or power < 1:
        return built_in(code, math.pow, [base, power])
    factors = [base] if power & 1 else []
    while power := power >> 1:
        base = _instruction(code, ast.Mult, base, base)
        factors += [base] * (power & 1)
    return reduce(lambda a, b: _instruction(code, ast.Mult, a, b), factors)


def operation(code: Code, sign: type, left: object, right: object) -> object:
    if not isinstance(left, Value) and not isinstance(right, Value):
        return _OPERATORS[sign][0](left, right)
    if sign is ast.Pow:
        return _power(code, left, right)
    if sign is ast.Div:
        left = code.widened(left, REAL)
    a, b = code.alike(left, right)
    if a.kind is COMPLEX and sign in (ast.Add, ast.Sub):
        pairs = zip(code.parts(a), code.parts(b), strict=True)
        return code.widened(tuple(_instruction(code, sign, *pair) for pair in pairs), COMPLEX)
    if sign in (ast.FloorDiv, ast.Mod) and a.kind is not WORD:
        return _floored(code, sign, a, b)
    return _instruction(code, sign, a, b)


def negative(code: Code, operand: object) -> object:
    if isinstance(operand, (int, float)):
        return -operand
    if (value := code.value(operand)).kind is REAL:
        return code.emit(REAL, f"fneg {value}")
    return _instruction(code, ast.Sub, 0, value)


def opposite(code: Code, operand: object) -> Value:
    return code.emit(BOOL, f"xor {code.truth(operand)}, 1")


def built_in(code: Code, function: object, arguments: list[object]) -> object:
    """A call to a function of Python, `math` or NumPy."""
    first = arguments[0]
    if function is len and isinstance(first, np.ndarray):
        return len(first)
    if function is complex:
        return code.widened(tuple(arguments), COMPLEX)
    if function in SCALARS and callable(function):
        is_known = not isinstance(first, Value)
        return function(first) if is_known else code.converted(first, SCALARS[function])
    if function in (min, max):
        relation = "lt" if function is min else "gt"
        return reduce(lambda a, b: code.select(code.compare(relation, b, a), b, a), arguments)
    if function is np.sign:
        below = code.select(code.compare("lt", first, 0), -1, first)
        below = code.select(code.compare("eq", first, 0), 0, below)
        return code.select(code.compare("gt", first, 0), 1, below)
    if function is abs and code.value(first).kind is not REAL:
        return built_in(code, max, [first, negative(code, first)])
    if (name := "fabs" if function is abs else _LIBRARY.get(function)) is None:
        raise TypeError(f"a kernel cannot call {function!r}")
    listed = ", ".join(str(code.widened(x, REAL)) for x in arguments)
    result = code.emit(REAL, f"call double {_symbol(name)}({listed})")
    return code.converted(result, INT) if function in (math.floor, math.ceil) else result
