"""What the letters of a proof stand for, according to the oracle."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy
from mpmath import mp, mpf
from sympy.core.function import AppliedUndef

import symcount as sc
from campaign.oracle import chain
from campaign.oracle.base import Span, Unsettled, settled
from campaign.oracle.chain import Rate, sampled
from campaign.oracle.clock import IDENTITY
from campaign.oracle.factor import STEADY
from campaign.oracle.mixed import Mixed
from campaign.oracle.quadrature import LEVELS, half_line
from campaign.oracle.subordinated import Subordinated
from campaign.steps.arithmetic import Arithmetic, Env, derivative
from symcount._definitions.quantities import QUANTITIES, Quantity
from symcount._derivation.proofs.argument import Argument
from symcount._derivation.proofs.notation import INCREMENT
from symcount._facts.special import Label

JUST_AFTER = mpf(2) ** -300
HIGHEST = 4
FAR = 70


def _quantity(label: Label) -> Quantity:
    text = str(label)
    for declared in QUANTITIES:
        for order in range(1, HIGHEST + 1) if declared.takes_order else [None]:
            quantity = replace(declared, order=order)
            own = quantity.declared.flow_labels and str(quantity.flow_label)
            if text == str(quantity.label) or text.partition("[")[0] == own:
                return quantity
    raise Unsettled(f"no meaning for {label}")


def polynomial_mean(function: Callable[[int], mpf], raw: Callable[[int], mpf]) -> mpf:
    """Of a polynomial, under a measure with these raw moments."""
    size = HIGHEST + 2
    powers = mp.matrix([[mpf(i) ** j for j in range(size)] for i in range(size)])
    first, *others, beyond = mp.lu_solve(powers, [function(i) for i in range(size)])
    if abs(beyond) > 1e-60:
        raise Unsettled("a weight is no polynomial")
    terms = (c * raw(j) for j, c in enumerate(others, 1) if abs(c) > 1e-60)
    return mp.fsum(terms) + (first * raw(0) if abs(first) > 1e-60 else 0)


class Meanings(Arithmetic):
    """For one process of the oracle, from the count `start`, in a proof that avoids `names`.

    The proof's own definitions are taken at their word. `drawn` is a mixed process's symbol.
    """

    def __init__(self, model: Any, start: int, names: frozenset[str], drawn: Any = None) -> None:
        self.model, self.start, self.drawn = model, start, drawn
        self.letters = Argument(names)
        self.defined: dict[Any, sympy.Eq] = {}
        self.clock = getattr(model, "clock", IDENTITY)
        self.factor = getattr(model, "factor", STEADY)

    def defines(self, equation: sympy.Eq, env: Env) -> bool:
        """Take note of an equation if it introduces a letter."""
        left = equation.lhs
        if isinstance(left, AppliedUndef):
            is_new = self._role(left) not in ("psi", "p") and left.func not in self.defined
            if is_new:
                self.defined[left.func] = equation
            return is_new
        if left.is_Symbol and left not in env and left not in self.defined:
            self.defined[left] = equation
            return True
        return False

    def _role(self, call: AppliedUndef) -> str:
        return next(
            (x for x in ("psi", "p", "r", "c") if self.letters.function(x) == call.func), ""
        )

    def value(self, expr: sympy.Basic, env: Env) -> Any:
        if expr.is_Symbol and expr not in env:
            if expr == self.letters.letter("d"):
                return self._measure().drift
            if expr not in self.defined:
                raise Unsettled(f"no value for {expr}")
            return self.value(self.defined[expr].rhs, env)
        if not isinstance(expr, AppliedUndef):
            return super().value(expr, env)
        at, role = [self.value(x, env) for x in expr.args], self._role(expr)
        if expr.func in self.defined:
            definition = self.defined[expr.func]
            place = at[0] + JUST_AFTER * (role == "c")
            try:
                return self.value(definition.rhs, env | {definition.lhs.args[0]: place})
            except ZeroDivisionError:
                if role != "r":
                    raise
                # The statement has the rule for empty groups, and so has the oracle's rate.
        if role == "p":
            size, time = int(at[0]), at[1] * self._scale(env)
            if size < 0:
                return mpf(0)
            decay = sampled(lambda s: mp.exp(-s * time))
            return chain.probability(self.model.rate, self.start, size, decay)
        if role == "r":
            return self.model.rate.at(int(at[0])) * self._scale(env)
        return -mp.inf if self.clock.diverges_at(-at[0]) else self.clock.psi(at[0])

    def _scale(self, env: Env) -> mpf:
        """The directing rate of the proof over the oracle's, which may have split it otherwise."""
        g = self.letters.function("g")
        if g in self.defined:
            return self.value(g(sympy.Integer(self.start)), env) / self.model.rate.at(self.start)
        link = self.model.link.at(env[self.drawn]) if isinstance(self.model, Mixed) else 1
        speed = 1 if self.clock.jumps else self.clock.psi(mpf(1))
        return link * speed * self.factor.peak(self.span(env, window=False))

    def moves(self, env: Env) -> bool:
        return bool(self.raw(0, self.span(env, window=False)))

    def span(self, env: Env, *, window: bool) -> Span:
        return Span(env[sc.t], env[sc.h], None if window else 1)

    def cuts(self, start: mpf, end: mpf) -> list[mpf]:
        if end == mp.inf:
            return [start, end]
        return [start, *(piece.end for piece in self.factor.pieces(Span(start, end - start)))]

    def _measure(self) -> Any:
        if self.clock.measure is None:
            raise Unsettled("the oracle has no Lévy measure for this clock")
        return self.clock.measure

    def raw(self, order: int, span: Span, model: Any = None) -> mpf:
        model = model or self.model
        if order:
            return model.moment(self.start, order, span)
        return mpf(1) if span.power is None else -model.probability(self.start, 0, span)

    def of_Label(self, label: Label, env: Env) -> mpf:
        quantity = _quantity(label)
        span = self.span(env, window=quantity.is_integrated)
        if quantity.is_probability:
            return self.model.probability(self.start, int(env[sc.k]), span)
        if quantity.is_rate or quantity.declared.value is None:
            return self.raw(quantity.highest, span)
        mean, square = self.raw(1, span), self.raw(2, span)
        variance = square if span.power or square == mp.inf else square - mean**2
        if quantity.is_dispersion:
            return variance / mean
        return variance - mean if quantity.name == "excess_variance" else variance

    def of_Sum(self, expr: sympy.Expr, env: Env) -> mpf:
        """A series is of a polynomial against a law, and so is made of the law's moments."""
        [(index, _, last)] = expr.limits
        if last is not sympy.oo:
            return super().of_Sum(expr, env)
        laws = list(expr.atoms(Label))
        laws += [x for x in expr.atoms(AppliedUndef) if self._role(x) == "p"]
        if len(laws) != 1:
            raise Unsettled("a series is not summed")
        weight = expr.function.xreplace({laws[0]: sympy.S.One})
        if isinstance(laws[0], Label):
            span = self.span(env, window=_quantity(laws[0]).is_integrated)
            return polynomial_mean(
                lambda i: self.value(weight, env | {index: mpf(i)}),
                lambda order: self.raw(order, span),
            )
        time = self.value(laws[0].args[1], env) * self._scale(env)
        decay = sampled(lambda s: mp.exp(-s * time))
        if not weight.atoms(AppliedUndef):
            return polynomial_mean(
                lambda i: self.value(weight, env | {index: mpf(i)}),
                lambda order: chain.moment(self.model.rate, self.start, order, decay),
            )
        rates = self.model.rate.path(self.start, FAR)
        if not rates[-1]:
            raise Unsettled("the step supposes that the process never stops")
        row = chain.first_row(rates, rates[:-1], decay)
        terms = [p * self.value(weight, env | {index: mpf(i)}) for i, p in enumerate(row)]
        if terms[-1] > 1e-16:
            raise Unsettled("a series converges slowly")
        return mp.fsum(terms)

    def of_Written(self, expr: Any, env: Env) -> mpf:
        if method := getattr(self, f"written_{expr.form}", None):
            return method(env, *expr.parts)
        raise Unsettled(f"no meaning for {expr.form}")

    def written_chance(self, env: Env, size: sympy.Expr) -> mpf:
        span = self.span(env, window=True)
        return self.model.probability(self.start, int(self.value(size, env)), span)

    def written_entry(self, env: Env, matrix: sympy.Expr, row: Any, column: Any) -> mpf:
        """Of exp(hQ), where Q is built from the oracle's q."""
        size, instant = int(self.value(column - row, env)) + 1, self.span(env, window=False)
        generator = mp.zeros(size)
        for i in range(size):
            for j in range(i, size):
                generator[i, j] = self.model.probability(self.start + i, j - i, instant)
        length = self.value(matrix.args[0].xreplace(dict.fromkeys(matrix.atoms(Label), 1)), env)
        return mp.expm(length * generator)[0, size - 1]

    def written_slope(self, env: Env, x: sympy.Symbol, function: sympy.Expr) -> mpf:
        return derivative(lambda at: self.value(function, env | {x: at}), env[x], 1)

    def _unit(self, rate: mpf) -> Subordinated:
        """A Poisson process on this clock has the transform and the moments of its time."""
        return Subordinated(Rate(lambda n: rate), self.factor, self.clock)

    def _factorial(self, model: Subordinated, order: int, span: Span) -> mpf:
        return polynomial_mean(lambda i: mp.ff(i, order), lambda j: self.raw(j, span, model))

    def written_sub(self, env: Env, letter: sympy.Symbol, order: sympy.Expr) -> mpf:
        """A cumulant of the clock."""
        steady = replace(self._unit(mpf(1)), factor=STEADY)
        return self._factorial(steady, int(self.value(order, env)), self.span(env, window=False))

    def written_mean(self, env: Env, inside: sympy.Expr) -> mpf:
        span, elapsed = self.span(env, window=True), self.letters.letter("X")
        if inside.has(INCREMENT):
            return polynomial_mean(
                lambda i: self.value(inside, env | {INCREMENT: mpf(i)}),
                lambda order: self.raw(order, span),
            )
        if isinstance(self.model, Mixed):
            draws = self.model.law.rule

            def by_rule(level: int) -> mpf:
                useful = ((w, x) for w, x in draws(level) if w)
                return mp.fdot((w, self.value(inside, env | {self.drawn: x})) for w, x in useful)

            return settled(by_rule, LEVELS)
        if inside == elapsed or (inside.is_Pow and inside.base == elapsed):
            order = int(self.value(inside.as_base_exp()[1], env))
            return self._factorial(self._unit(1 / self._pace(env)), order, span)
        rate = -mp.log(self.value(inside, env | {elapsed: mpf(1)}))
        return self._unit(rate / self._pace(env)).probability(self.start, 0, span)

    def _pace(self, env: Env) -> mpf:
        """The oracle's time of the clock over the proof's."""
        return self._scale(env) if self.letters.function("g") in self.defined else mpf(1)

    def written_jumps(self, env: Env, function: sympy.Expr, nu: Any, y: Any, *_: Any) -> mpf:
        measure = self._measure()
        total = mp.fdot((w, self.value(function, env | {y: size})) for w, size in measure.atoms)
        if measure.density is None:
            return total

        def by_rule(level: int) -> mpf:
            weights = ((w * measure.density(size), size) for w, size in half_line(level))
            useful = ((w, size) for w, size in weights if w > 1e-3000)
            return mp.fdot((w, self.value(function, env | {y: size})) for w, size in useful)

        return total + settled(by_rule, range(3))

    def _beta(self, env: Env) -> tuple[mpf, mpf, int]:
        """The shapes of one step's beta law, and the number alive."""
        c, alive = self.model.concentration(self.start), self.model.ceiling - self.start
        survival = mp.exp(-self.model.delta * env[sc.h])
        return c * (1 - survival), c * survival, alive

    def written_one_step(self, env: Env, size: sympy.Expr) -> mpf:
        (a, b, alive), dead = self._beta(env), self.value(size, env)
        return mp.binomial(alive, dead) * mp.beta(a + dead, b + alive - dead) / mp.beta(a, b)

    def written_step_mean(self, env: Env, inside: sympy.Expr) -> mpf:
        sizes = [env | {INCREMENT: mpf(i)} for i in range(self._beta(env)[2] + 1)]
        return mp.fsum(self.value(inside, x) * self.written_one_step(x, INCREMENT) for x in sizes)


class SystemMeanings(Arithmetic):
    """A moment equation is true for every start if it is so at once, in the state of `env`."""

    def __init__(self, flows: list[tuple[dict[sympy.Symbol, int], Meanings]]) -> None:
        self.flows = flows

    def defines(self, equation: sympy.Eq, env: Env) -> bool:
        return False

    def of_Label(self, label: Label, env: Env) -> mpf:
        raise Unsettled(f"no meaning for {label}")

    def of_Written(self, expr: Any, env: Env) -> mpf:
        if expr.form == "mean_then":
            return self.value(expr.parts[0], env)
        monomial, total = expr.parts[1].parts[0], mpf(0)
        for changes, flow in self.flows:

            def change(size: int, changes: Any = changes) -> mpf:
                after = env | {x: env[x] + size * step for x, step in changes.items()}
                return self.value(monomial, after) - self.value(monomial, env)

            span = flow.span(env, window=False)
            total += polynomial_mean(change, lambda j, flow=flow, span=span: flow.raw(j, span))
        return total
