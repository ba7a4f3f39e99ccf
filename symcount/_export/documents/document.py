"""From a process or a system to the outline of its document."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import sympy

from ..._definitions.models.laws import Law
from ..._definitions.models.network import Channel, Network
from ..._definitions.quantities import (
    FLOW_QUANTITIES,
    JUMP_DISPERSION,
    JUMPS,
    PROBABILITY,
    QUANTITIES,
)
from ..._definitions.reading import sizes
from ..._definitions.symbols import RESERVED, h, n, t
from ..._derivation.proofs.systems import flow_index, flow_label
from ..._derivation.result import Derivation, argued
from ..._derivation.systems.system_moments import Combination
from ..._facts.conditions import Conditions, merged
from ..._facts.special import GeneratorExponential, Label
from ..._runtime.errors import DerivationError, ParameterError, shorten, suggestion
from ..printing.notation import read_notation
from ..printing.printer import Printer
from . import results
from .definitions import flow_title, process_definition, system_definition
from .kinds import PROCESS, description, flow_parts, symbols_of
from .outline import Paragraph, Statement, Where, math, math_listing
from .proof import ProofDraft
from .propositions import Derived, brief_claims, claims, notes, shared, verdict
from .references import numbered
from .results import Result
from .shorthand import abbreviated, names_in

_PROCESS_DEFAULT = (PROBABILITY.name, *results.INFINITESIMAL)
_SYSTEM_DEFAULT = (*results.INFINITESIMAL, "drift", "diffusion_matrix")


def outline(
    definition: Law | Network,
    title: str | None,
    proof: bool,
    notation: object,
    log: object,
    quantities: object,
) -> tuple[list[Statement], Printer]:
    """The statements of the document, and the printer for their formulas."""
    names = _read_quantities(quantities, is_system=isinstance(definition, Network))
    draft = _Draft(is_requested=quantities is not None)
    if isinstance(definition, Network):
        draft.add_system(definition, names)
    else:
        draft.add_process(definition, names)
    kind = "" if isinstance(definition, Network) else description(definition).kind
    statements = [
        Statement("definition", "", draft.definition),
        Statement("proposition", kind if title is None else title.strip(), draft.proposition),
    ]
    if proof and (paragraphs := draft.proof.paragraphs()):
        statements.append(Statement("proof", "", paragraphs))
    if draft.omissions:
        statements.append(Statement("remark", "", [draft.omissions]))
    statements = numbered(statements)
    known = {*names_in(statements), *RESERVED, *(x.name for x in symbols_of(definition))}
    return abbreviated(statements, definition, read_notation(notation, log, known), draft.solved)


def _read_quantities(quantities: object, is_system: bool) -> Sequence[str]:
    if quantities is None:
        return _SYSTEM_DEFAULT if is_system else _PROCESS_DEFAULT
    if quantities == "all":
        return _SYSTEM_DEFAULT if is_system else results.PLAIN
    known = (*_SYSTEM_DEFAULT, *results.TITLES_IN_TIME) if is_system else results.PLAIN
    declared = FLOW_QUANTITIES if is_system else QUANTITIES
    listed = [quantities] if isinstance(quantities, str) else quantities
    if not isinstance(listed, Iterable) or not (
        listed := sizes.listed(listed, "quantities", ParameterError)
    ):
        raise ParameterError(
            f"The quantities must be a list of names, such as ['rate'], not {shorten(quantities)}."
        )
    names = [str(name).strip().replace("-", "_") for name in listed]
    for name in names:
        quantity = results.read_quantity(name)
        if name not in known and not (quantity and replace(quantity, order=None) in declared):
            choices = [*known, *(f"{x.name}(3)" for x in declared if x.takes_order)]
            raise ParameterError(f"Unknown quantity {shorten(name)!r}. {suggestion(name, choices)}")
    return list(dict.fromkeys(names))


class _Draft:
    """The paragraphs of each statement, as they are gathered."""

    def __init__(self, is_requested: bool) -> None:
        self.is_requested = is_requested
        self.definition: list[Paragraph] = []
        self.proposition: list[Paragraph] = []
        self.proof = ProofDraft()
        self.omissions: Paragraph = []
        self.solved: list[Derivation] = []

    def derived(self, found: Sequence[Result], owner: Paragraph) -> list[Derived]:
        """The formulas found. One that is missing is an error if asked for, and else a remark."""
        for _, title, outcome in found:
            if isinstance(outcome, str):
                if self.is_requested or (
                    not owner and all(isinstance(x.outcome, str) for x in found)
                ):
                    raise DerivationError(outcome)
                reason = outcome.split(". ")[0].rstrip(".")
                self.omissions += [f" No formula is given for the {title}", *owner, f". {reason}."]
        return [(title, outcome) for _, title, outcome in found if not isinstance(outcome, str)]

    def add_process(self, law: Law, names: Sequence[str]) -> None:
        derived = self.derived(results.process_results(law, names), [])
        has_generator = any(x.expr.has(GeneratorExponential) for _, x in derived)
        if has_generator and JUMPS.name not in names:
            derived += self.derived(results.process_results(law, [JUMPS.name]), [])
        requires, moving, assumed = _assumptions(derived)
        self.definition = process_definition(law, requires)
        opening: Paragraph = ["Let ", math("N(#) = #", t, n)]
        may_resume = sympy.Tuple(*moving).has(t, h)
        otherwise = "it stands still for the moment" if may_resume else "no more events occur"
        opening += [" with ", Where(moving), f" (otherwise {otherwise})"] * bool(moving)
        if any(derivation.quantity.is_integrated for _, derivation in derived):
            opening += [", and let ", math(r"\Delta N = N({# + #}) - N(#)", t, h, t)]
        closing: Paragraph = []
        if JUMP_DISPERSION.name in names:
            closing = verdict(PROCESS, results.process_classes(law), assumed)
        self.proposition = [[*opening, "."], [*claims(derived, assumed), *closing, *notes(derived)]]
        self.proof.add(derived)

    def add_system(self, network: Network, names: Sequence[str]) -> None:
        state, axes = math(r"\mathbf{x}"), network.compartments
        self.proposition = [["Let ", state, " be the counts at time ", math(t), "."]]
        local = [name for name in names if name not in results.TITLES_IN_TIME]
        requires = merged(*(self.add_flow(channel, network, local) for channel in network.channels))
        wanted = [name for name in names if name in results.SYSTEM_TITLES]
        found = self.derived(results.system_results(network, wanted), [" of the system"])
        if derived := [(title, _from_flows(x, network, names)) for title, x in found]:
            order = [", with the compartments in the order ", *math_listing(axes)]
            opening = ["Now take all flows", *order * (len(axes) > 1), "."]
            self.proposition.append([*opening, *claims(derived, requires, axes)])
            self.proof.add(derived, axes)
        if not local:
            self.proposition.clear()
        if derived := self.derived(results.results_in_time(network, names), []):
            self.solved = [derivation for _, derivation in derived]
            opening = ["Start at time 0 from the counts ", *math_listing(axes), "."]
            self.proposition.append([*opening, *claims(derived, requires, axes)])
            self.proof.add(derived, axes)
        self.definition = system_definition(network, requires)

    def add_flow(self, channel: Channel, network: Network, names: Sequence[str]) -> Conditions:
        """Add the paragraphs on one flow, and return what its formulas require."""
        title, ends = flow_title(channel), flow_index(channel, network)
        found = self.derived(results.flow_results(channel, names), [" of ", title])
        derived = [(name, _of_flow(derivation, channel, network)) for name, derivation in found]
        if not derived:
            return ()
        requires, moving, assumed = _assumptions(derived)
        count = math(Label("N", f"N_{{{ends}}}"))
        paragraph: Paragraph = ["Let ", count, " count the flow ", title]
        paragraph += [", with ", Where(moving), " (otherwise it stands still)"] * bool(moving)
        is_plain = _is_plain(channel)
        paragraph += [".", *(brief_claims(derived) if is_plain else claims(derived, assumed))]
        if JUMP_DISPERSION.name in names:
            paragraph += verdict("the flow", results.flow_classes(channel), assumed)
        self.proposition.append([*paragraph, *notes(derived)])
        self.proof.add(derived, has_headings=False, inline=is_plain)
        return requires


def _is_plain(channel: Channel) -> bool:
    return channel.q is None and len(flow_parts(channel)) == 1


def _of_flow(derivation: Derivation, channel: Channel, network: Network) -> Derivation:
    """The derivation with its flow in its labels, as the paper's q_ij."""
    label = flow_label(channel, network, derivation.quantity)
    return argued(replace(derivation, label=label), "systems.flow_steps", channel, network)


def _from_flows(whole: Derivation, network: Network, stated: Sequence[str]) -> Derivation:
    """A sum over the flows, in terms of their labels if their formulas have been stated."""
    assert isinstance(whole, Combination)
    expr = whole.expr
    if whole.parts[0].quantity.name in stated:
        terms = [
            part.expr if _is_plain(channel) else flow_label(channel, network, part.quantity)
            for channel, part in zip(network.channels, whole.parts, strict=True)
        ]
        sums = {
            (*entry, 0, 0)[:2]: sympy.Add(*(sign * terms[part] for part, sign in signed))
            for entry, signed in whole.entries.items()
        }
        if whole.shape:
            expr = sympy.ImmutableMatrix(sympy.SparseMatrix(*expr.shape, sums))
        else:
            expr = sums[0, 0]
    return replace(whole, expr=expr)


def _assumptions(derived: Sequence[Derived]) -> tuple[Conditions, Conditions, Conditions]:
    """What all formulas require, where all can move, and both of these with n ≤ d0 for n < d0."""
    requires = shared(derivation.requires for _, derivation in derived)
    moving = shared(derivation.moving for _, derivation in derived)
    both = merged(requires, moving)
    return requires, moving, (*both, *(sympy.Le(*c.args) for c in both if isinstance(c, sympy.Lt)))
