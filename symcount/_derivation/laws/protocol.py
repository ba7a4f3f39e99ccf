"""What a derivation asks of a kind of process. The module of each kind registers its answers."""

from collections.abc import Callable
from functools import singledispatch

from sympy import Expr, S

from ..._definitions.models.laws import Law
from ..._definitions.quantities import Quantity
from ..._definitions.symbols import n
from ..quantities.series import in_powers_of_h
from ..result import Derivation


@singledispatch
def derive_whole(law: Law, quantity: Quantity) -> Derivation:
    """A quantity that is not a series."""
    raise NotImplementedError(f"{type(law).__name__} has no derivations")


@singledispatch
def derive_series(law: Law, quantity: Quantity, whole: Callable[[], Derivation]) -> Derivation:
    """The series in h of a quantity over a window, which `whole` gives unexpanded."""
    return in_powers_of_h(whole(), quantity)


@singledispatch
def without_draws(law: Law, given: Derivation) -> Derivation:
    """The derivation with no random parameter left in its conditions."""
    return given


@singledispatch
def is_simple(law: Law) -> bool | None:
    """Whether every jump is one event; None if that depends on the parameters."""
    raise NotImplementedError(f"{type(law).__name__} does not say whether it is simple")


@singledispatch
def is_conservative(law: Law) -> bool | None:
    """Whether Σ q(n, k) = λ(n). It fails if a jump can carry the count to infinity."""
    return True


@singledispatch
def largest_jump(law: Law) -> Expr:
    """The bound on a jump that the definition gives, or oo."""
    return S.Infinity if law.stop is None else law.stop - n


@singledispatch
def room_for_a_jump(law: Law) -> Expr:
    """How many events one jump can hold."""
    return largest_jump(law)
