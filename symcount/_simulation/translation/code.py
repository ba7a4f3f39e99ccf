"""Typed values, and the instructions of one LLVM function."""

import struct
from itertools import count
from typing import NamedTuple

import numpy as np


class Kind(NamedTuple):
    """A type. A table or a row has the `dtype` that it points to; a tuple has `parts`."""

    name: str
    llvm: str
    dtype: np.dtype | None = None
    parts: tuple["Kind", ...] = ()


BOOL, INT, WORD = Kind("bool", "i1"), Kind("int", "i64"), Kind("uint64", "i64")
REAL, NOTHING, ROUTINE = Kind("float", "double"), Kind("None", "void"), Kind("routine", "ptr")
COMPLEX = Kind("complex", "{double, double}", parts=(REAL, REAL))
SCALARS: dict[object, Kind] = {
    **{bool: BOOL, int: INT, float: REAL, complex: COMPLEX},
    **{np.int64: INT, np.uint64: WORD, np.float64: REAL},
}
_WIDENING = {
    (BOOL, INT): "zext",
    (BOOL, REAL): "uitofp",
    (INT, REAL): "sitofp",
}
_ON_REQUEST = {(REAL, INT): "fptosi", (INT, WORD): "bitcast", (WORD, INT): "bitcast"}


def table_of(dtype: object) -> Kind:
    return Kind("table", "ptr", np.dtype(dtype))  # type: ignore[call-overload]


def row_of(dtype: np.dtype) -> Kind:
    return Kind("row", "ptr", dtype)


def tuple_of(*parts: Kind) -> Kind:
    return Kind("tuple", f"{{{', '.join(part.llvm for part in parts)}}}", parts=parts)


def common(*kinds: Kind) -> Kind:
    """The type that can stand for each of these."""
    if kinds[0].name == "tuple":
        return tuple_of(*map(common, *(kind.parts for kind in kinds)))
    return next((kind for kind in (REAL, INT) if kind in kinds), kinds[0])


class Value(NamedTuple):
    kind: Kind
    name: str

    def __str__(self) -> str:
        return f"{self.kind.llvm} {self.name}"


class Place(NamedTuple):
    """A variable, a field or an entry of a table. A volatile one is changed by other threads."""

    kind: Kind
    address: str
    volatile: bool = False


def constant(number: object) -> Value:
    if isinstance(number, complex):
        return Value(COMPLEX, f"{{{constant(number.real)}, {constant(number.imag)}}}")
    if isinstance(number, float):
        return Value(REAL, f"0x{struct.pack('>d', number).hex()}")
    if isinstance(number, (int, np.integer)):
        return Value(SCALARS[type(number)], str(int(number)))
    raise TypeError(f"{number!r} is not a number")


class Code:
    """An operand is a Value, a Python number, or a Python tuple of operands."""

    def __init__(self) -> None:
        self.variables: list[str] = []
        self.lines: list[str] = []
        self._numbers = count()

    def emit(self, kind: Kind, instruction: str) -> Value:
        name = f"%v{next(self._numbers)}"
        self.lines.append(instruction if kind is NOTHING else f"{name} = {instruction}")
        return Value(kind, name)

    def label(self) -> str:
        return f"b{next(self._numbers)}"

    def end_block(self, instruction: str, following: str | None = None) -> None:
        """Without a `following` label, what comes next cannot be reached."""
        self.lines += [instruction, f"{following or self.label()}:"]

    def jump(self, target: str, following: str | None = None) -> None:
        self.end_block(f"br label %{target}", following)

    def go_on_if(self, condition: object, otherwise: str) -> None:
        test, following = self.truth(condition), self.label()
        self.end_block(f"br {test}, label %{following}, label %{otherwise}", following)

    def variable(self, kind: Kind) -> Place:
        self.variables.append(f"%p{len(self.variables)} = alloca {kind.llvm}")
        return Place(kind, f"%p{len(self.variables) - 1}")

    def load(self, place: Place) -> Value:
        kind, address, volatile = place
        return self.emit(kind, f"load {'volatile ' * volatile}{kind.llvm}, ptr {address}")

    def store(self, place: Place, operand: object) -> None:
        self.lines.append(f"store {self.widened(operand, place.kind)}, ptr {place.address}")

    def value(self, operand: object) -> Value:
        if isinstance(operand, Value):
            return operand
        if not isinstance(operand, tuple):
            return constant(operand)
        parts = [self.value(part) for part in operand]
        return self.widened(tuple(parts), tuple_of(*(part.kind for part in parts)))

    def parts(self, operand: object) -> tuple[object, ...]:
        if type(operand) is tuple:
            return operand
        whole = self.value(operand)
        kinds = enumerate(whole.kind.parts)
        return tuple(self.emit(kind, f"extractvalue {whole}, {i}") for i, kind in kinds)

    def widened(self, operand: object, kind: Kind) -> Value:
        if isinstance(operand, Value) and operand.kind == kind:
            return operand
        if kind.parts and not isinstance(operand, complex):
            whole = Value(kind, "undef")
            for i, pair in enumerate(zip(self.parts(operand), kind.parts, strict=True)):
                whole = self.emit(kind, f"insertvalue {whole}, {self.widened(*pair)}, {i}")
            return whole
        value = constant(float(operand)) if (type(operand), kind) == (int, REAL) else operand  # type: ignore[arg-type]
        if (value := self.value(value)).kind == kind:
            return value
        if (value.kind, kind) not in _WIDENING:
            raise TypeError(f"{value.kind.name} cannot stand for {kind.name}")
        return self.emit(kind, f"{_WIDENING[value.kind, kind]} {value} to {kind.llvm}")

    def converted(self, operand: object, kind: Kind) -> Value:
        """As `int(x)` does. A double out of range gives any integer, but always just one."""
        value = self.value(operand)
        if (value.kind, kind) not in _ON_REQUEST:
            return self.widened(value, kind)
        value = self.emit(kind, f"{_ON_REQUEST[value.kind, kind]} {value} to {kind.llvm}")
        return self.emit(kind, f"freeze {value}")

    def alike(self, *operands: object) -> list[Value]:
        """Numbers in their common type, in which a truth is 0 or 1."""
        kinds = [x.kind if isinstance(x, Value) else constant(x).kind for x in operands]
        kind = common(*(INT if kind is BOOL else kind for kind in kinds))
        return [self.widened(operand, kind) for operand in operands]

    def truth(self, operand: object) -> Value:
        value = self.value(operand)
        return value if value.kind is BOOL else self.compare("ne", value, 0)

    def compare(self, relation: str, left: object, right: object) -> Value:
        """`relation` is eq, ne, lt, le, gt or ge. Of a NaN, only ne holds."""
        a, b = self.alike(left, right)
        if a.kind is REAL:
            test = "fcmp une" if relation == "ne" else f"fcmp o{relation}"
        else:
            sign = "" if relation in ("eq", "ne") else "u" if a.kind is WORD else "s"
            test = f"icmp {sign}{relation}"
        return self.emit(BOOL, f"{test} {a}, {b.name}")

    def select(self, test: Value, chosen: object, other: object) -> Value:
        a, b = self.alike(chosen, other)
        return self.emit(a.kind, f"select {test}, {a}, {b}")
