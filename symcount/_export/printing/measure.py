"""How wide TeX will set a formula, in ems of Computer Modern, without running TeX."""

import re
from functools import lru_cache

from ..._definitions.symbols import GREEK

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[a-zA-Z]+|\\.|[^\s\x00-\x08]")
_BINARY, _RELATION, _THIN = 0.45, 0.56, 0.17
# Scripts are 70% of the size, in a cut of the font that is wider.
_SCRIPT = 0.82


def _each(tokens: str, width: float) -> dict[str, float]:
    return dict.fromkeys(tokens.split(), width)


_WIDTHS = {
    **_each(r"0 1 2 3 4 5 6 7 8 9 / \{ \} \_", 0.5),
    **_each("a b g o r s v y z j q p", 0.53),
    **_each("c e", 0.47),
    **_each("i l t", 0.36),
    **_each("d f h k n u x", 0.6),
    **_each("m w", 0.88),
    **_each("I J", 0.6),
    **_each("M W", 1.08),
    **_each("H K N X", 0.92),
    **{rf"\{name}": 0.65 if name.islower() else 0.8 for name in GREEK.values()},
    **_each(r"\delta \tau \theta \rho \epsilon \xi \zeta \eta", 0.55),
    **_each("( )", 0.39),
    **_each(r"[ ] | ! . ' \;", 0.28),
    **_each(r", ; \lvert \rvert \lfloor \rfloor \lceil \rceil", 0.45),
    **_each(r"\, \bigl \bigr \big", _THIN),
    **_each(r"\left \right \biggl \biggr \bigg", 0.5),
    **_each(r"\Biggl \Biggr", 0.55),
    **_each(r"\quad \infty", 1.0),
    **_each(r"\dots \cdots", 1.5),
    **_each(r"\displaystyle \!", 0.0),
    r"\qquad": 2.0,
    "\\ ": 0.34,
}
_SPACED = {
    **_each(r"+ - \times \cdot", _BINARY),
    **_each(r"= < > : \le \ge \ne \in \to \mapsto \mid \sim \approx", _RELATION),
    r"\bmod": 1.8,
}
_LARGE = {r"\sum": 1.45, r"\prod": 1.3, r"\lim": 1.4, r"\max": 1.9}
_NAMED = "log ln exp sin cos tan sinh cosh tanh min arcsin arccos arctan"
_WIDTHS |= {rf"\{name}": 0.5 * len(name) + _THIN for name in _NAMED.split()}
_UPRIGHT = (r"\mathrm", r"\text", r"\operatorname")
_FONTS = "mathbb mathbf mathcal mathit underline overline"
_ACCENTS = "tilde hat bar acute grave ddot dot check breve mathring"
_TRANSPARENT = {rf"\{name}" for name in f"{_FONTS} {_ACCENTS}".split()}


@lru_cache(maxsize=16384)
def width(tex: str) -> float:
    r"""An estimate that errs on the wide side.

    >>> width(r"\frac{1}{1 + x}") < width("1 + 1 + x")
    True
    """
    return _Ruler(tex).row(script=False)


class _Ruler:
    def __init__(self, tex: str) -> None:
        self.tokens = _TOKEN.findall(tex)[::-1]

    def peek(self) -> str:
        return self.tokens[-1] if self.tokens else "}"

    def row(self, script: bool) -> float:
        """Up to the end of the group or cell."""
        total = 0.0
        while not self.peek().startswith(("}", "&", "\\\\", r"\end{")):
            stacked = self.peek() in _LARGE
            nucleus = self.atom(script)
            scripts = 0.0
            while self.peek() in "^_":
                self.tokens.pop()
                scripts = max(scripts, _SCRIPT * self.atom(True) + 0.05)
            if stacked and not script:
                total += max(nucleus, scripts) + 2 * _THIN
            else:
                total += nucleus + scripts
        return total

    def atom(self, script: bool) -> float:
        token = self.tokens.pop() if self.tokens else ""
        if token == "{":
            inner = self.row(script)
            del self.tokens[-1:]
            return inner
        if token.startswith(r"\begin{"):
            return self.table()
        if token in (r"\frac", r"\dfrac", r"\binom"):
            return max(self.atom(script), self.atom(script)) + (1.5 if token == r"\binom" else 0.25)
        if token == r"\sqrt":
            return 1.0 + self.atom(script)
        if token in _UPRIGHT:
            return self.atom(script) + (0.7 if token == r"\text" else _THIN)
        if token in _TRANSPARENT:
            return self.atom(script) + 0.05
        if token in _SPACED:
            return 0.78 + (0.0 if script else _SPACED[token])
        return _LARGE.get(token) or _WIDTHS.get(token, 0.83 if len(token) == 1 else 1.2)

    def table(self) -> float:
        columns: dict[int, float] = {}
        column = 0
        while self.tokens:
            columns[column] = max(columns.get(column, 0.0), self.row(script=False))
            ending = self.tokens.pop() if self.tokens else ""
            if ending.startswith(r"\end{"):
                break
            column = column + 1 if ending == "&" else 0
        return sum(columns.values()) + len(columns) + 0.9
