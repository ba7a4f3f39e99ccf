"""A request for a quantity, and the quantities that the engine itself asks for."""

from __future__ import annotations

from dataclasses import dataclass, field

from sympy import Expr

from .._facts.special import Label
from .declarations import DECLARATIONS, Declaration, Moments, Source


@dataclass(frozen=True)
class Quantity:
    """A request for a declared quantity, with the `order` of a moment.

    With `series`, it stands for that quantity's expansion in h through h**series.
    """

    name: str
    order: int | None = None
    series: int | None = None
    declared: Declaration = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "declared", DECLARATIONS[self.name])

    def __reduce__(self) -> tuple[type, tuple[str, int | None, int | None]]:
        return Quantity, (self.name, self.order, self.series)

    @property
    def at_no_window(self) -> Quantity:
        """The limit as h → 0 of a ratio over a window."""
        if self.declared.at_no_window is None:
            raise NotImplementedError(f"{self.name} declares no limit as h goes to 0")
        return Quantity(self.declared.at_no_window)

    @property
    def is_integrated(self) -> bool:
        """Whether it is over a window h."""
        return self.declared.over_window

    @property
    def is_local(self) -> bool:
        """Whether it is about h → 0."""
        return self.series is not None or not self.is_integrated

    @property
    def is_probability(self) -> bool:
        return self.declared.source is Source.ENTRY

    @property
    def is_rate(self) -> bool:
        return self.declared.source is Source.DIAGONAL

    @property
    def is_moment(self) -> bool:
        return self.declared.source is Source.MOMENTS

    @property
    def is_dispersion(self) -> bool:
        """Whether it is a ratio to the mean, and so 0/0 where the process stands still."""
        return self.declared.divides_by_mean

    @property
    def takes_order(self) -> bool:
        return self.is_moment and self.declared.highest is None

    @property
    def highest(self) -> int:
        """The highest moment that it needs."""
        return self.declared.highest or self.order or 0

    def from_moments(self, moments: Moments) -> Expr:
        if not self.is_moment:
            raise NotImplementedError(f"{self.name} is not made from moments")
        value = self.declared.value
        return moments.raw(self.highest) if value is None else value(moments)

    @property
    def title(self) -> str:
        return self.declared.title.replace("#", str(self.order))

    @property
    def label(self) -> Label:
        return self._label(self.declared.labels)

    @property
    def flow_label(self) -> Label:
        if self.declared.flow_labels is None:
            raise NotImplementedError(f"a flow has no {self.name}")
        return self._label(self.declared.flow_labels)

    def _label(self, forms: tuple[str, str]) -> Label:
        return Label(*(form.replace("#", str(self.order)) for form in forms))


QUANTITIES = tuple(map(Quantity, DECLARATIONS))
FLOW_QUANTITIES = tuple(x for x in QUANTITIES if x.declared.flow_labels)

PROBABILITY, JUMPS = Quantity("increment_probability"), Quantity("infinitesimal_probability")
RATE, MEAN = Quantity("rate"), Quantity("increment_mean")
JUMP_MEAN, JUMP_VARIANCE = Quantity("infinitesimal_mean"), Quantity("infinitesimal_variance")
JUMP_DISPERSION = Quantity("infinitesimal_dispersion")


def raw_moment(order: int, *, infinitesimal: bool) -> Quantity:
    return Quantity("infinitesimal_moment" if infinitesimal else "increment_moment", order)
