"""Two readers of our LaTeX that share nothing with the printer: pdflatex, and a calculator."""

import re
import shutil
import subprocess

import mpmath
import pytest

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compile_log(source, folder):
    """The log of a run of pdflatex, which must succeed."""
    (folder / "main.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-draftmode", "main.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, timeout=300)
    log = (folder / "main.log").read_text(errors="replace")
    assert run.returncode == 0, re.findall(r"^!.*\n.*\n.*", log, re.MULTILINE)[:3]
    return log


def faults(log):
    """Lines that stick out, and characters that were dropped."""
    return re.findall(r"^(?:Overfull \\hbox|Missing character).*\n.*", log, re.MULTILINE)


def in_class(opening, body):
    packages = r"\usepackage{amsmath, amssymb, amsthm}"
    return f"{opening}\n{packages}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"


_DECORATION = re.compile(r"\\(?:[bB]igg?[lr]?|left|right|quad|times|cdot|allowbreak)\b|\\[,\\]|&")
_CLOSING = {"(": ")", "[": "]", "{": "}", r"\lvert": r"\rvert", r"\lfloor": r"\rfloor"}
_FENCED = {r"\lvert": abs, r"\lfloor": mpmath.floor}
_FUNCTIONS = {
    r"\log": mpmath.log,
    r"\ln": mpmath.log,
    r"\exp": mpmath.exp,
    r"\sin": mpmath.sin,
    r"\cos": mpmath.cos,
    r"\Gamma": mpmath.gamma,
    r"\Psi": mpmath.digamma,
    r"\min": min,
    r"\max": max,
    "pow": mpmath.power,
    "binomial": mpmath.binomial,
}
_ENDS = {"+", "-", ",", "", *_CLOSING.values()}


def value_of(tex, values):
    r"""What a mathematician would make of a formula. `values` is keyed by LaTeX, as \tau or d_0.

    Juxtaposition multiplies, a slash takes only the next factor, and a sum reaches to the end of
    its product.
    """
    tex = re.sub(r"\\operatorname\{(\w+)\}", r" \1 ", tex)
    tex = _DECORATION.sub(" ", tex)
    names = "|".join(map(re.escape, sorted([*values, "pow", "binomial"], key=len, reverse=True)))
    tokens = re.findall(
        rf"\\[a-zA-Z]+\{{n\}}(?<=tilde...)|\\[a-zA-Z]+|{names}|(?<=\^)\d|\d+|\S", tex
    )
    reader = _Reader(tokens)
    formula = reader.sum()
    assert not reader.tokens, f"unread: {reader.tokens[::-1]}"
    return formula({"e": mpmath.e, r"\pi": mpmath.pi} | values)


class _Reader:
    """Each method returns a function of the values."""

    def __init__(self, tokens):
        self.tokens = tokens[::-1]

    def peek(self):
        return self.tokens[-1] if self.tokens else ""

    def accept(self, token):
        return self.peek() == token and self.tokens.pop()

    def expect(self, token):
        assert self.accept(token), f"expected {token} before {self.tokens[::-1]}"

    def sum(self):
        terms = [(-1 if self.accept("-") else 1, self.product())]
        while self.peek() in ("+", "-"):
            terms.append((1 if self.tokens.pop() == "+" else -1, self.product()))
        return lambda v: sum(sign * term(v) for sign, term in terms)

    def product(self):
        factors = [(1, self.power())]
        while self.peek() not in _ENDS:
            assert factors[-1][0] == 1, "a factor after a slash is ambiguous"
            factors.append((-1 if self.accept("/") else 1, self.power()))
        return lambda v: mpmath.fprod(factor(v) ** power for power, factor in factors)

    def power(self):
        base = self.atom()
        if self.accept("!"):
            return lambda v: mpmath.factorial(base(v))
        if self.accept("^"):
            exponent = self.atom()
            return lambda v: base(v) ** exponent(v)
        return base

    def atom(self):
        token = self.tokens.pop()
        if token.isdigit():
            return lambda v: mpmath.mpf(token)
        if token in _CLOSING:
            inner = self.sum()
            self.expect(_CLOSING[token])
            return lambda v: _FENCED.get(token, mpmath.mpmathify)(inner(v))
        if token in (r"\frac", r"\binom"):
            top, bottom = self.atom(), self.atom()
            operation = mpmath.fdiv if token == r"\frac" else mpmath.binomial
            return lambda v: operation(top(v), bottom(v))
        if token == r"\sqrt":
            inner = self.atom()
            return lambda v: mpmath.sqrt(inner(v))
        if token in _FUNCTIONS:
            return self.call(_FUNCTIONS[token])
        if token in (r"\sum", r"\prod"):
            return self.repeated(mpmath.fsum if token == r"\sum" else mpmath.fprod)
        return lambda v: mpmath.mpmathify(v[token])

    def call(self, function):
        exponent = self.atom() if self.accept("^") else lambda v: 1
        self.expect("(")
        arguments = [self.sum()]
        while self.accept(","):
            arguments.append(self.sum())
        self.expect(")")
        return lambda v: function(*(argument(v) for argument in arguments)) ** exponent(v)

    def repeated(self, combine):
        self.expect("_")
        self.expect("{")
        index = self.tokens.pop()
        self.expect("=")
        low = self.sum()
        self.expect("}")
        self.expect("^")
        high, body = self.atom(), self.product()
        return lambda v: combine(body(v | {index: j}) for j in range(int(low(v)), int(high(v)) + 1))
