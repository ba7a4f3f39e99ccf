"""Statements and functions: an entry point, with all that it calls, as one LLVM module."""

import ast
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import get_args

import numpy as np

from .arithmetic import DECLARATIONS, operation
from .code import (
    INT,
    NOTHING,
    SCALARS,
    Code,
    Kind,
    Place,
    Value,
    constant,
    table_of,
    tuple_of,
)
from .expressions import Expressions, Linker

ENTRY = "entry_point"


def translate(function: FunctionType, kinds: Sequence[Kind], source: str = "") -> str:
    """A function that has no file brings its `source`, and that of its neighbours."""
    module = _Module(source)
    module.define(function, tuple(kinds), ENTRY)
    return "\n".join([*DECLARATIONS, *module.lines])


def _definitions(source: str | bytes) -> dict[str, ast.FunctionDef]:
    return {x.name: x for x in ast.parse(source).body if isinstance(x, ast.FunctionDef)}


@cache
def _definitions_in(file: str) -> dict[str, ast.FunctionDef]:
    return _definitions(Path(file).read_bytes())


def _result(annotation: object) -> Kind:
    if parts := get_args(annotation):
        return tuple_of(*map(_result, parts))
    return NOTHING if annotation is None else SCALARS[annotation]


class _Module:
    def __init__(self, source: str) -> None:
        self.lines: list[str] = []
        self._generated = _definitions(source)
        self._names: dict[object, str] = {}

    def table(self, array: np.ndarray) -> Value:
        if id(array) not in self._names:
            self._names[id(array)] = name = f"@table.{len(self._names)}"
            entries = ", ".join(str(constant(x)) for x in array)
            kind = f"[{len(array)} x {SCALARS[array.dtype.type].llvm}]"
            self.lines.append(f"{name} = private constant {kind} [{entries}]")
        return Value(table_of(array.dtype), self._names[id(array)])

    def call(self, code: Code, function: FunctionType, arguments: list[object]) -> Value:
        names = function.__code__.co_varnames[: function.__code__.co_argcount]
        declared = (SCALARS.get(function.__annotations__.get(name)) for name in names)
        pairs = zip(arguments, declared, strict=True)
        values = [code.value(x) if kind is None else code.widened(x, kind) for x, kind in pairs]
        key = function, tuple(value.kind for value in values)
        if key not in self._names:
            self._names[key] = f"{function.__name__}.{len(self._names)}"
            self.define(*key, self._names[key])
        result = _result(function.__annotations__.get("return", float))
        listed = ", ".join(map(str, values))
        return code.emit(result, f"call {result.llvm} @{self._names[key]}({listed})")

    def define(self, function: FunctionType, kinds: tuple[Kind, ...], name: str) -> None:
        file = function.__code__.co_filename
        node = (self._generated if file == "<string>" else _definitions_in(file))[function.__name__]
        body = _Body(self, function)
        values = [Value(kind, f"%a{i}") for i, kind in enumerate(kinds)]
        for argument, value in zip(node.args.args, values, strict=True):
            body.assign(ast.Name(argument.arg), value)
        body.block(node.body)
        linkage = "" if name == ENTRY else "internal "
        inlining = "alwaysinline " * hasattr(function, "is_inlined")
        self.lines += [
            f"define {linkage}{body.result.llvm} @{name}({', '.join(map(str, values))}) "
            f"{inlining}nounwind {{",
            *body.code.variables,
            *body.code.lines,
            "ret void" if body.result is NOTHING else f"ret {body.result.llvm} zeroinitializer",
            "}",
        ]


class _Body(Expressions):
    def __init__(self, linker: Linker, function: FunctionType) -> None:
        super().__init__(linker, function.__globals__)
        self.result = _result(function.__annotations__.get("return", float))
        self._name = function.__name__
        self._loops: list[tuple[str, str]] = []

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            try:
                self._statement(statement)
            except (TypeError, LookupError, ValueError) as error:
                error.add_note(f"In the kernel {self._name}, line {statement.lineno}")
                raise

    def assign(self, target: ast.expr, operand: object) -> None:
        if isinstance(target, ast.Tuple):
            for pair in zip(target.elts, self.code.parts(operand), strict=True):
                self.assign(*pair)
            return
        if isinstance(target, ast.Name) and target.id not in self.locals:
            operand = self.code.value(operand)
            self.locals[target.id] = self.code.variable(operand.kind)
        self.code.store(self._place(target), operand)

    def _place(self, target: ast.expr) -> Place:
        if not isinstance(place := self.reference(target), Place):
            raise TypeError(f"{ast.unparse(target)} cannot be set")
        return place

    def _statement(self, node: ast.stmt) -> None:
        code = self.code
        match node:
            case ast.Expr(value):
                self.operand(value)
            case ast.Assign(targets, value):
                operand = self.operand(value)
                for target in targets:
                    self.assign(target, operand)
            case ast.AugAssign(target, sign, value):
                place = self._place(target)
                code.store(
                    place, operation(code, type(sign), code.load(place), self.operand(value))
                )
            case ast.Return(None) if self.result is NOTHING:
                code.end_block("ret void")
            case ast.Return(ast.expr() as value):
                code.end_block(f"ret {code.widened(self.operand(value), self.result)}")
            case ast.If(test, body, others):
                otherwise, end = code.label(), code.label()
                code.go_on_if(self.operand(test), otherwise)
                self.block(body)
                code.jump(end, otherwise)
                self.block(others)
                code.jump(end, end)
            case ast.While(test, body, []):
                start, end = code.label(), code.label()
                code.jump(start, start)
                code.go_on_if(self.operand(test), end)
                self._loop(body, start, end)
            case ast.For(target, ast.Call(ast.Name("range"), limits), body, []):
                self._count(target, list(map(self.operand, limits)), body)
            case ast.Continue():
                code.jump(self._loops[-1][0])
            case ast.Break():
                code.jump(self._loops[-1][1])
            case _:
                raise TypeError(f"a kernel cannot hold {type(node).__name__} in this form")

    def _count(self, target: ast.expr, limits: list[object], body: list[ast.stmt]) -> None:
        first, last, step = (0, *limits, 1) if len(limits) == 1 else (*limits, 1)[:3]
        if not isinstance(step, int):
            raise TypeError("the step of a range must be a constant")
        code, start, end = self.code, self.code.label(), self.code.label()
        code.store(counter := code.variable(INT), first)
        code.jump(start, start)
        now = code.load(counter)
        code.go_on_if(code.compare("lt" if step > 0 else "gt", now, code.widened(last, INT)), end)
        code.store(counter, operation(code, ast.Add, now, step))
        self.assign(target, now)
        self._loop(body, start, end)

    def _loop(self, body: list[ast.stmt], start: str, end: str) -> None:
        self._loops.append((start, end))
        self.block(body)
        self._loops.pop()
        self.code.jump(start, end)
