"""Whether each equation of a formula's steps is true, and its remainder of the order it claims."""

import warnings
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import sympy
from mpmath import mp, mpf

import symcount as sc
from campaign.ask import formula_of
from campaign.cases import Case
from campaign.grammar.parts import meaning
from campaign.judge import Finding
from campaign.oracle import quantities
from campaign.oracle.base import DIGITS, Invalid, NotPosed, Unsettled, real
from campaign.oracle.network import Network
from campaign.oracle.quantities import Question
from campaign.steps.arithmetic import Env
from campaign.steps.meanings import Meanings, SystemMeanings
from symcount._derivation.proofs.argument import passages_of
from symcount._derivation.proofs.notation import Written
from symcount._derivation.proofs.processes import names_of
from symcount._facts.claims import decide
from symcount._facts.conditions import condition_at
from symcount._facts.truth import Truth

ROUTE = "steps"
TOLERANCE, NOISE = 1e-13, 1e-17
WINDOWS = [mpf(2) ** -x for x in (9, 13, 17)]
# What the remainder over its claimed size may be multiplied by, when h falls by a factor of 16.
MOST_RATIO = {"big": 1.6, "little": 0.8}
# Values for the letters that a proof leaves free.
FREE = {"x": "3/8", "theta": "1/2"}


def judge_case(case: Case) -> list[Finding]:
    """For the steps of the case's formula, and of its series if it has one."""
    model, method, values = case.written()
    with mp.workdps(DIGITS), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            formulas = [formula_of(model, method)]
            if "series" in case.truth() and not case.question.of_system:
                formulas.append(formulas[0].series(case.question.terms))
        except sc.SymcountError as error:
            return [Finding(ROUTE, "refused", f"{type(error).__name__}: {error}")]
        oracle = meaning(case.model)
        return [
            x
            for f in formulas
            for x in judge_steps(f, f._derivation.steps, oracle, case.question, values)
        ]


def judge_steps(
    formula: sc.Formula,
    steps: Iterable[Any],
    model: Any,
    question: Question,
    values: dict[str, Any],
) -> Iterator[Finding]:
    """A finding for each equation, displayed or in a sentence, where the conditions hold."""
    exact = {formula.symbols[name]: sympy.Rational(x) for name, x in values.items()}
    if not all(decide(condition_at(c, exact)) is Truth.TRUE for c in formula.conditions):
        return
    env: Env = {sc.t: mpf(0), sc.h: real(question.h), sc.s: mpf(3) / 4, sc.k: mpf(1)}
    env |= {x: real(Fraction(value.p, value.q)) for x, value in exact.items()}
    readers = _readers(formula, model, question, env)
    for passage in passages_of(steps):
        reader = readers[passage.flow]
        if passage.flow is not None and not reader.moves(env):
            continue
        inline = [word for word in passage.words if isinstance(word, sympy.Eq)]
        for equation in [*inline, *[passage.equation] * (passage.equation is not None)]:
            own = _with_free_letters(env, reader, question, equation)
            if reader.defines(equation, own):
                continue
            try:
                is_last = passage.role != "step" and equation.lhs == formula._derivation.label
                if is_last and equation is passage.equation:
                    fault = _of_result(equation, formula, values, reader, own, question, model)
                else:
                    fault = _fault(equation, reader, own)
            except (Unsettled, NotPosed, Invalid, sc.SymcountError) as reason:
                yield Finding(ROUTE, "unsettled", str(reason))
            else:
                detail = f"{fault} in {equation.lhs} = {equation.rhs}"
                yield Finding(ROUTE, "wrong", detail) if fault else Finding(ROUTE, "right")


def _readers(formula: sc.Formula, model: Any, question: Question, env: Env) -> dict[Any, Any]:
    """What reads the passages of each flow, and of none."""
    derivation = formula._derivation
    passages = passages_of(derivation.steps)
    titles = list(dict.fromkeys(x.flow for x in passages if x.flow is not None))
    if not isinstance(model, Network):  # A process, or one flow by itself.
        drawn = next(iter(derivation.law.drawn), None)
        names = names_of(derivation.law) | ({"x", *formula.symbols} if titles else set())
        return dict.fromkeys([None, *titles], Meanings(model, question.n, names, drawn))
    network, readers, flows = derivation.request.network, {}, []
    for channel, flow, title in zip(network.channels, model.flows, titles, strict=True):
        size = 1 if flow.per is None else int(env[formula.symbols["XY"[flow.per]]])
        names = names_of(network) | {"x"}
        readers[title] = Meanings(flow.process(size, model.factor), 0, names)
        flows.append((dict(channel.changes), readers[title]))
    return readers | {None: SystemMeanings(flows)}


def _with_free_letters(env: Env, reader: Any, question: Question, equation: sympy.Eq) -> Env:
    own = env | {"levels": {}}
    if isinstance(reader, Meanings):
        letter = reader.letters.letter
        own |= {letter(name): real(Fraction(x)) for name, x in FREE.items()}
        own[letter("m")] = mpf(max(1, question.highest_moment))
        if getattr(reader.model, "law", None) is not None:
            own[reader.drawn] = _a_draw(reader.model.law)
        if question.statistic != "probability" or (not own[sc.k] and equation.rhs == 0):
            rate = getattr(reader.model, "rate", None)
            own[sc.k] = mpf(2 if rate and len(rate.path(reader.start, 3)) == 3 else 1)
    return own


def _a_draw(law: Any) -> mpf:
    """The likeliest point of a rule that is not 0."""
    return max((point for point in law.rule(0) if point[1]), key=lambda point: point[0])[1]


def _split(right: sympy.Expr) -> tuple[sympy.Expr, Any]:
    terms = sympy.Add.make_args(right)
    remainder = next((x for x in terms if isinstance(x, Written) and x.is_remainder), None)
    return sympy.Add(*(x for x in terms if x != remainder)), remainder


def _fault(equation: sympy.Eq, reader: Any, env: Env, right: Any = None) -> str | None:
    """`right` gives the right side without its remainder, if it is not to be walked."""
    kept, remainder = _split(equation.rhs)

    def sides(at: Env) -> tuple[mpf, mpf]:
        left = reader.value(equation.lhs, at)
        if not mp.isfinite(left) and kept not in (sympy.oo, sympy.nan):
            raise Unsettled("the step is about a moment that is infinite")
        return left, reader.value(kept, at) if right is None else right(at)

    if remainder is None:
        if isinstance(reader, SystemMeanings) and kept is sympy.oo:
            raise Unsettled("the step is about a moment that is infinite")
        return _mismatch(*sides(env))
    ratios = []
    for length in WINDOWS:
        at = env | {sc.h: length, "levels": {}}
        left, value = sides(at)
        if abs(left - value) <= NOISE * abs(left) + 1e-60:
            return None if not ratios else _too_large(ratios, remainder)
        ratios.append(abs(left - value) / reader.value(remainder.parts[0], at))
    return _too_large(ratios, remainder)


def _mismatch(left: mpf, right: mpf) -> str | None:
    if mp.isnan(left) or mp.isinf(left):
        is_same = left == right or (mp.isnan(left) and mp.isnan(right))
    else:
        is_same = abs(left - right) <= TOLERANCE * abs(left) + 1e-22
    return None if is_same else f"{mp.nstr(left, 15)} is not {mp.nstr(right, 15)}"


def _too_large(ratios: list[mpf], remainder: Any) -> str | None:
    if len(ratios) < 2 or ratios[-1] <= MOST_RATIO[remainder.form] * ratios[-2]:
        return None
    return f"the remainder over {remainder.parts[0]} goes {[mp.nstr(x, 4) for x in ratios]}"


def _of_result(
    equation: sympy.Eq,
    formula: sc.Formula,
    values: dict[str, Any],
    reader: Any,
    env: Env,
    question: Question,
    model: Any,
) -> str | None:
    """The formula itself has symcount's value, which the other routes judge."""
    if question.of_system:
        found = list(formula.evaluate(values, digits=20))
        faults = map(_mismatch, quantities.value(model, question), found)
        return next(filter(None, faults), None) or (
            equation.rhs != formula.expr and "another formula"
        )
    if _split(equation.rhs)[0] != formula.expr:
        return _fault(equation, reader, env)

    def right(at: Env) -> mpf:
        length = {"h": str(Fraction(float(at[sc.h])))} if "h" in values else {}
        return mpf(formula.evaluate(values | length, digits=25))

    return _fault(equation, reader, env, right)
