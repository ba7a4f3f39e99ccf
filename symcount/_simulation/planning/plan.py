"""A network as tables and generated code. Nothing here depends on a parameter's value."""

from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from ..._definitions.clocks.subordinator import Subordinator, has_jumps
from ..._definitions.clocks.terms import split_terms
from ..._definitions.models.network import Channel, Network
from ..._definitions.models.rates import rate_shape
from ..._definitions.models.shares import as_cases, unmarked, with_shares
from ..._definitions.symbols import k, n, s, t
from ..._facts.functions.steps import Steps
from ..._facts.intervals.switches import switches_in
from ..._runtime.errors import ModelError, SymcountError, shorten
from ..._runtime.time_limit import attempt
from ..kernels import layout
from ..kernels.layout import NONE, OUTSIDE
from ..options import Method
from .constants import table_size
from .printer import GAMMA_LIKE, Printer, Unprintable, written_out

# Up to this many flows, recomputing every rate is quicker than looking up which ones changed.
_FEW_FLOWS = 4
_MOST_IN_A_SPRINT = 12
# Each switch that is not in a table is code to compile, and a level of brackets in it.
_MOST_SWITCHES = 150
_NOT_SMOOTH = (sympy.Piecewise, sympy.KroneckerDelta, sympy.Mod, sympy.floor, sympy.ceiling)
_WAVES = (sympy.sin, sympy.cos, sympy.tan, sympy.Max, sympy.Min, sympy.Abs)


class Plan:
    """The tables of `kernels.layout` for one method, and the `source` of the formulas in them.

    `constants` has the slot of each fixed expression, and the first slot of each table in t.
    """

    def __init__(self, network: Network, random: tuple[Symbol, ...], method: Method) -> None:
        self.network, self.method = network, method
        named = enumerate((*network.compartments, *random), layout.FIRST_COMPARTMENT)
        self.slots: dict[Symbol, int] = {t: layout.TIME, k: layout.SIZE} | {x: i for i, x in named}
        self.first_constant = layout.FIRST_COMPARTMENT + len(network.compartments) + len(random)
        self.slot_count = self.first_constant
        self.constants: dict[Expr, int] = {}
        self.expressions: list[Expr] = []
        self.indices: list[int] = []
        self.sized_parts: dict[int, Expr] = {}
        self._shapes: dict[tuple[str, ...], int] = {}
        self._formulas: list[tuple[int, ...]] = []
        self._variables = frozenset(self.slots)
        self.flows = np.zeros(len(network.channels), layout.FLOW_ROW)
        for field in ("bound", "slope", "room", "q", "largest", "next_exit", "first_exit"):
            self.flows[field] = NONE
        for index, channel in enumerate(network.channels):
            self._add_formula(self._directing_rate(index, channel), channel.source)
        for index, channel in enumerate(network.channels):
            self._describe(index, channel)
        self._link_dependents()
        self.formulas = np.array(self._formulas, layout.FORMULA_ROW)
        self.changes = self._sprint_changes()
        self.has_noise = any(b.clock is None or has_jumps(b.clock) for b in network.channels)
        self.has_general_noise = not all(_is_gamma_or_none(b.clock) for b in network.channels)

    @property
    def source(self) -> str:
        """Python source for the formulas that are not plain products; empty if there are none."""
        lines = ["def formulas(shape, v, i):"]
        for body, shape in self._shapes.items():
            lines += [f"    if shape == {shape}:", *(f"        {line}" for line in body)]
        return "\n".join([*lines, "    return math.nan"]) if self._shapes else ""

    def _slot(self, expression: Expr) -> int:
        if expression in self.slots:
            return self.slots[expression]
        if expression not in self.constants:
            self.constants[expression] = self.slot_count
            is_table = isinstance(expression, Steps) and expression.has(t)
            self.slot_count += table_size(expression) if is_table else 1
        return self.constants[expression]

    def _listed(self, items: list[int]) -> tuple[int, int]:
        self.indices += items
        return len(self.indices) - len(items), len(self.indices)

    def _product_slots(self, expression: Expr) -> list[int] | None:
        factors, fixed = [], S.One
        for factor in sympy.Mul.make_args(expression):
            base, power = factor.as_base_exp()
            if self._variables.isdisjoint(factor.free_symbols):
                fixed *= factor
            elif base.is_Symbol and power in (1, 2):
                factors += [self.slots[base]] * int(power)
            else:
                return None
        if len(factors) + (fixed != 1) > 3:
            return None
        return [*([] if fixed == 1 else [self._slot(fixed)]), *factors, *[layout.ONE] * 3][:3]

    def _add_formula(
        self, expression: Expr, source: Symbol | None = None, *, bounds: bool = False
    ) -> int:
        if not bounds:
            expression = as_cases(with_shares(written_out(expression), source))
        if not bounds and (slots := self._product_slots(expression)):
            row = (layout.PRODUCT, *slots, 0)
        else:
            printer = Printer(self._variables, self._slot)
            try:
                if _branches(expression) > _MOST_SWITCHES:
                    raise Unprintable("so many switches")
                body = tuple(printer.bounds(expression) if bounds else printer.value(expression))
                shape = self._shapes.setdefault(body, len(self._shapes))
                row = (shape, 0, 0, 0, self._listed(printer.operands)[0])
            except Unprintable as error:
                if bounds and any(True for _ in switches_in(expression, t)):
                    reason = f"it cannot bound {error} in {shorten(expression)}"
                    raise _needs_euler(reason) from None
                row = (layout.INTERPRETED, int(bounds), 0, 0, 0)
        self._formulas.append(row)
        self.expressions.append(expression)
        return len(self._formulas) - 1

    def _directing_rate(self, index: int, channel: Channel) -> Expr:
        """For a flow with a given q, the factor that needs no sum over k."""
        if channel.q is None:
            return channel.rate
        outer, inner, has_shares = S.One, S.One, as_cases(channel.marked) != channel.q
        product = sympy.factor_terms(channel.q) if channel.q.has(t) else channel.q
        for factor in sympy.Mul.make_args(product):
            base, power = factor.as_base_exp()
            is_plain = (
                not has_shares
                and factor.is_nonnegative
                and power.is_number
                and not base.has(*GAMMA_LIKE)
            )
            varies = not self._variables.isdisjoint(factor.free_symbols)
            if not factor.has(k) and (factor.has(t) or (varies and is_plain)):
                outer *= factor
            else:
                inner *= factor
        if outer.has(t) and inner.is_nonpositive:
            outer, inner = -outer, -inner
        self.sized_parts[index] = with_shares(inner, channel.source)
        return outer

    def _describe(self, index: int, channel: Channel) -> None:
        flow, sources = self.flows[index], self.network.sources
        flow["source"] = OUTSIDE if channel.source is None else self.slots[channel.source]
        flow["target"] = OUTSIDE if channel.target is None else self.slots[channel.target]
        flow["taken"], flow["given"] = channel.source is not None, channel.target is not None
        flow["source_moves"] = channel.source not in {None, *channel.hold}
        flow["target_moves"] = channel.target not in {None, *channel.hold}
        flow["floor"] = -layout.LARGEST_COUNT if channel.source in {None, *sources} else 0
        flow["target_has_floor"] = channel.target not in {None, *sources}
        if self.method == "diffusion" and channel.target is not None:
            rate = self.expressions[index] if channel.rate is None else channel.rate
            flow["needs_target"] = rate.xreplace({channel.target: S.Zero}) == 0
        if self.method == "exact" and self.expressions[index].has(t):
            flow["bound"] = self._add_formula(self.expressions[index], bounds=True)
        if (law := channel.law).clock is None:
            self._describe_q(index, channel)
            return
        flow["first_read"], flow["last_read"] = self._reads(law.intensity)
        slope = _slope(law.intensity)
        if slope is None:
            flow["response"] = layout.GENERAL
        elif slope != 0:
            is_multiple = flow["floor"] == 0 and _is_zero(channel.rate + slope * channel.source)
            flow["response"] = layout.PROPORTIONAL if is_multiple else layout.AFFINE
            if not is_multiple or self.method == "diffusion":
                flow["slope"] = self._add_formula(slope)
        if self.method != "exact" and flow["floor"] and (room := _room(channel)) is not None:
            flow["room"] = self._add_formula(room)

    def _describe_q(self, index: int, channel: Channel) -> None:
        flow, sized = self.flows[index], unmarked(self.sized_parts[index])
        largest = S.Zero if channel.largest is None else channel.largest
        if self.method == "exact" and (sized.has(t) or largest.has(t)):
            raise _needs_euler(f"the law of the jump sizes in {shorten(channel.q)} changes with t")
        flow["kind"], flow["q"] = layout.GIVEN_Q, self._add_formula(sized, channel.source)
        flow["smooth"] = not any(part.has(k) for part in sized.atoms(*_NOT_SMOOTH, *_WAVES))
        flow["first_read"], flow["last_read"] = self._reads(sized, largest)
        if channel.largest is not None:
            flow["largest"] = self._add_formula(largest)

    def _reads(self, *expressions: Expr) -> tuple[int, int]:
        used = set().union(*(e.free_symbols for e in expressions)) & self._variables - {k}
        return self._listed(sorted(self.slots[symbol] for symbol in used))

    def _is_plain_product(self, index: int) -> bool:
        channel = self.network.channels[index]
        is_plain = channel.clock is not None and channel.clock.laplace_exponent == s
        is_product = self._formulas[index][0] == layout.PRODUCT
        return is_plain and is_product and not self.expressions[index].has(t)

    def _sprint_changes(self) -> np.ndarray:
        """Empty unless the rates are a few products, each of which is zero at an empty source."""
        factors = [row[1:4] for row in self._formulas[: len(self.flows)]]
        if len(factors) > _MOST_IN_A_SPRINT or not all(
            self._is_plain_product(index) and (flow["floor"] or flow["source"] in factors[index])
            for index, flow in enumerate(self.flows)
        ):
            return np.zeros(0, layout.CHANGE_ROW)
        moves = [{flow["source"]: -1, flow["target"]: 1} for flow in self.flows]
        rows = [tuple(move.get(x, 0) for x in slots) for move in (*moves, {}) for slots in factors]
        return np.array(rows, layout.CHANGE_ROW)

    def _link_dependents(self) -> None:
        """For each flow, the flows whose rates its jumps can change."""
        readers: dict[Symbol | None, set[int]] = {}
        for index, channel in enumerate(self.network.channels):
            for part in (channel.rate, channel.q, channel.largest):
                for symbol in () if part is None else part.free_symbols:
                    readers.setdefault(symbol, set()).add(index)
        count = len(self.flows)
        is_cheap = count <= _FEW_FLOWS and all(map(self._is_plain_product, range(count)))
        for flow, channel in zip(self.flows, self.network.channels, strict=True):
            changed = set().union(*(readers.get(x, ()) for x, _ in channel.changes))
            if is_cheap or len(changed) == count:
                flow["first_dependent"] = NONE
            else:
                flow["first_dependent"], flow["last_dependent"] = self._listed(sorted(changed))


@lru_cache(maxsize=128)
def plan_of(network: Network, random: tuple[Symbol, ...], method: Method) -> Plan:
    return Plan(network, random, method)


def _branches(expression: Expr) -> int:
    longest = max((len(x.args) for x in expression.atoms(sympy.Piecewise)), default=0)
    return max(longest, len(list(switches_in(expression, t))))


def _needs_euler(reason: str) -> ModelError:
    return ModelError(f'The exact method cannot follow this model: {reason}. Use method="euler".')


def _is_gamma_or_none(clock: Subordinator | None) -> bool:
    """Judged from the form, so that no new value of a parameter calls for more compiled code."""
    if clock is None:
        return False
    terms, rest = split_terms(clock.laplace_exponent)
    is_gamma = rest == 0 and [(term.logs, term.order) for term in terms] == [(1, 0)]
    return is_gamma or not has_jumps(clock)


def _is_zero(expression: Expr) -> bool:
    return expression == 0 or attempt(lambda: sympy.cancel(expression)) == 0


def _slope(rate: Expr) -> Expr | None:
    """b if the rate is a + b·n. The n of a total such as S + I + R has cancelled already."""
    if not rate.has(n):
        return S.Zero
    if not rate.is_polynomial(n):
        return None
    slope = rate.diff(n)
    return None if slope.has(n) else slope


def _room(channel: Channel) -> Expr | None:
    """How many more an inflow can bring before its rate is zero, where a formula says so."""
    if channel.target is None or channel.rate is None or not channel.rate.has(channel.target):
        return None
    try:
        stop = rate_shape(channel.rate.xreplace({channel.target: n})).stop
    except SymcountError:
        return None
    return None if stop is None else stop - channel.target
