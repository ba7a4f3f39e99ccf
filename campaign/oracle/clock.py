"""A clock: its Lévy measure, its exponent, and where that is finite."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mpmath import mp, mpf

from campaign.oracle.base import Unsettled, compare
from campaign.oracle.factor import Piece


@dataclass(frozen=True)
class Measure:
    """A drift, atoms as (mass, size), and a density."""

    drift: mpf = 0
    atoms: tuple[tuple[mpf, mpf], ...] = ()
    density: Callable[[mpf], mpf] | None = None


@dataclass(frozen=True)
class Clock:
    """ψ(−x) is finite for x < `edge`, and E L^p for p < `index`.

    At the edge ψ grows as the distance to the power −`pole`: 0 is a logarithm, a negative number
    a finite value, and nan a growth of unknown order. Only leaves carry their `measure`.
    """

    exponent: Callable[[mpf], mpf]
    measure: Measure | None = None
    edge: mpf = mp.inf
    pole: mpf = -1
    index: mpf = mp.inf
    jumps: bool = True
    slow: bool = False  # at thousands of digits

    def psi(self, s: mpf) -> mpf:
        return mp.re(self.exponent(s)) if s else mpf(0)

    def diverges_at(self, x: mpf) -> bool:
        side = compare(x, self.edge)
        return x > 0 and (side > 0 or (side == 0 and not self.pole < 0))

    def diverges_over(self, x: mpf, piece: Piece) -> bool:
        """Whether the integral of ψ(−x c(u)) over the piece is infinite."""
        top = x * max(piece.ends)
        if not self.diverges_at(top):
            return False
        if piece.is_flat or compare(top, self.edge) > 0:
            return True
        if self.pole >= 1:
            return True
        if mp.isnan(self.pole) or piece.contact() > 2:
            raise Unsettled("the order of a singularity in t is not known")
        return self.pole * piece.contact() >= 1


IDENTITY = Clock(lambda s: s, Measure(drift=1), jumps=False)


def weighted(*terms: tuple[mpf, Clock]) -> Clock:
    live = [(w, clock) for w, clock in terms if w]
    clocks = [clock for _, clock in live]
    edge = min(clock.edge for clock in clocks)
    poles = [clock.pole for clock in clocks if compare(clock.edge, edge) == 0]
    return Clock(
        lambda s: mp.fsum(w * clock.psi(s) for w, clock in live),
        edge=edge,
        pole=mp.nan if any(mp.isnan(pole) for pole in poles) else max(poles),
        index=min(clock.index for clock in clocks),
        jumps=any(clock.jumps for clock in clocks),
        slow=any(clock.slow for clock in clocks),
    )


def composed(outer: Clock, inner: Clock) -> Clock:
    whole = Clock(
        lambda s: outer.psi(inner.psi(s)),
        index=(
            inner.index * min(outer.index, 1) if inner.index < 1 else min(outer.index, inner.index)
        ),
        jumps=outer.jumps or inner.jumps,
        slow=outer.slow or inner.slow,
    )
    if not (outer.edge and inner.edge):
        return replace(whole, edge=mpf(0))
    if outer.edge == mp.inf:
        known = inner.pole < 0 or not outer.jumps
        return replace(whole, edge=inner.edge, pole=inner.pole if known else mp.nan)
    if inner.edge < mp.inf and inner.pole < 0:
        side = compare(-inner.psi(-inner.edge), outer.edge)
        if side <= 0:
            return replace(whole, edge=inner.edge, pole=mp.nan if side == 0 <= outer.pole else -1)
    return replace(whole, edge=_reaching(inner, outer.edge), pole=outer.pole)


def _reaching(clock: Clock, height: mpf) -> mpf:
    """The x at which −ψ(−x) is `height`, by bisection and then secants."""
    low, high = mpf(0), min(clock.edge, mpf(1))
    while high < clock.edge and -clock.psi(-high) < height:
        high = min(clock.edge, 2 * high)
    while high - low > (clock.edge - high) / 1000 or high - low > high / 1000:
        if compare(low, high) == 0:
            return low
        middle = (low + high) / 2
        low, high = (middle, high) if -clock.psi(-middle) < height else (low, middle)
    return mp.findroot(lambda x: clock.psi(-x) + height, (low, high), verify=False)
