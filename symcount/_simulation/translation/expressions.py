"""The expressions of one function. What is not local to it is worked out now, by Python."""

import ast
import builtins
from collections.abc import Mapping
from types import FunctionType
from typing import Protocol

import numpy as np

from ..kernels.layout import Pointer
from .arithmetic import built_in, negative, operation, opposite
from .code import (
    BOOL,
    COMPLEX,
    INT,
    REAL,
    ROUTINE,
    SCALARS,
    Code,
    Kind,
    Place,
    Value,
    common,
    row_of,
    table_of,
)

_RELATIONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}


class Linker(Protocol):
    def call(self, code: Code, function: FunctionType, arguments: list[object]) -> Value: ...

    def table(self, array: np.ndarray) -> Value: ...


class Expressions:
    def __init__(self, linker: Linker, namespace: Mapping[str, object]) -> None:
        self.code = Code()
        self.locals: dict[str, Place] = {}
        self._linker, self._namespace = linker, namespace

    def operand(self, node: ast.expr) -> object:
        found = self.reference(node)
        return self.code.load(found) if isinstance(found, Place) else found

    def reference(self, node: ast.expr) -> object:
        """The Place that an expression names, or else its operand."""
        code = self.code
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self.locals:
                return self.locals[name]
            case ast.Name(name):
                return self._namespace[name] if name in self._namespace else vars(builtins)[name]
            case ast.Tuple(parts):
                return tuple([self.operand(part) for part in parts])
            case ast.Attribute(owner, name):
                return self._attribute(self.operand(owner), name)
            case ast.Subscript(owner, ast.Slice(ast.expr() as start, None, None)):
                table = code.value(self.operand(owner))
                return Value(table.kind, self._entry(table, self.operand(start)))
            case ast.Subscript(owner, index):
                return self._item(self.operand(owner), self.operand(index))
            case ast.UnaryOp(ast.USub(), inner):
                return negative(code, self.operand(inner))
            case ast.UnaryOp(ast.Not(), inner):
                return opposite(code, self.operand(inner))
            case ast.BinOp():
                return self._operations(node)
            case ast.BoolOp(word, tests):
                return self._connective(isinstance(word, ast.Or), tests)
            case ast.Compare():
                return self._comparisons(node)
            case ast.IfExp():
                return self._choice(node)
            case ast.Call(function, arguments, []):
                return self._call(self.operand(function), list(map(self.operand, arguments)))
        raise TypeError(f"a kernel cannot hold {ast.unparse(node)}")

    def _attribute(self, owner: object, name: str) -> object:
        if not isinstance(owner, Value):
            return getattr(owner, name)
        if owner.kind is COMPLEX:
            return self.code.parts(owner)[("real", "imag").index(name)]
        if owner.kind.dtype is None or owner.kind.dtype.fields is None:
            raise TypeError(f"{owner.kind.name} has no fields")
        field, offset, *_ = owner.kind.dtype.fields[name]
        address = self.code.emit(owner.kind, f"getelementptr inbounds i8, {owner}, i64 {offset}")
        if field.shape:
            return Value(table_of(field.base), address.name)
        return Place(SCALARS[field.type], address.name, volatile=name == "status")

    def _entry(self, table: Value, index: object) -> str:
        """Its address. An index is neither checked nor wrapped."""
        if table.kind.dtype is None:
            raise TypeError(f"{table.kind.name} has no entries")
        size, place = table.kind.dtype.itemsize, self.code.widened(index, INT)
        return self.code.emit(table.kind, f"getelementptr [{size} x i8], {table}, {place}").name

    def _item(self, owner: object, index: object) -> object:
        table = self._linker.table(owner) if isinstance(owner, np.ndarray) else owner
        if not isinstance(table, Value) or (dtype := table.kind.dtype) is None:
            return self.code.parts(table)[index]  # type: ignore[call-overload]
        address = self._entry(table, index)
        return (
            Value(row_of(dtype), address) if dtype.fields else Place(SCALARS[dtype.type], address)
        )

    def _operations(self, node: ast.expr) -> object:
        """Without recursion to the left, as a sum may have thousands of terms."""
        chain = []
        while isinstance(node, ast.BinOp):
            chain.append(node)
            node = node.left
        result = self.operand(node)
        for link in reversed(chain):
            result = operation(self.code, type(link.op), result, self.operand(link.right))
        return result

    def _connective(self, is_or: bool, tests: list[ast.expr]) -> Value:
        """`and` or `or`, as a truth."""
        code, result, end = self.code, self.code.variable(BOOL), self.code.label()
        for test in tests:
            code.store(result, truth := code.truth(self.operand(test)))
            code.go_on_if(opposite(code, truth) if is_or else truth, end)
        code.jump(end, end)
        return code.load(result)

    def _comparisons(self, node: ast.Compare) -> Value:
        """Unlike Python, it works out every side of a chain."""
        sides = [self.operand(side) for side in (node.left, *node.comparators)]
        links = zip(node.ops, sides, sides[1:], strict=False)
        result, *others = (self.code.compare(_RELATIONS[type(x)], a, b) for x, a, b in links)
        for other in others:
            result = self.code.emit(BOOL, f"and {result}, {other.name}")
        return result

    def _choice(self, node: ast.expr) -> Value:
        """Each branch ends in a block that is written last, when the common type is known."""
        code, endings = self.code, []
        while isinstance(node, ast.IfExp):
            code.go_on_if(self.operand(node.test), otherwise := code.label())
            endings.append((code.value(self.operand(node.body)), code.label()))
            code.jump(endings[-1][1], otherwise)
            node = node.orelse
        last = code.value(self.operand(node))
        result = code.variable(common(last.kind, *(value.kind for value, _ in endings)))
        end = code.label()
        code.store(result, last)
        for value, label in endings:
            code.jump(end, label)
            code.store(result, value)
        code.jump(end, end)
        return code.load(result)

    def _call(self, function: object, arguments: list[object]) -> object:
        code = self.code
        if isinstance(function, FunctionType):
            return self._linker.call(code, function, arguments)
        if isinstance(function, Pointer):
            field = self._attribute(arguments[0], function.field)
            kind: Kind = ROUTINE if function.dtype is None else table_of(function.dtype)
            assert isinstance(field, Place)
            return code.load(field._replace(kind=kind))
        if isinstance(function, Value) and function.kind is ROUTINE:
            listed = ", ".join(str(code.value(argument)) for argument in arguments)
            return code.emit(REAL, f"call double {function.name}({listed})")
        return built_in(code, function, arguments)
