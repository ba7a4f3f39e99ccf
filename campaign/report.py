"""The counts of a run, and whether it passes."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from campaign.generate import family_of
from campaign.judge import FAILURES
from campaign.workers import Outcome

COLUMNS = ("right", "refused", *FAILURES, "unsettled")
MOST_REFUSED = 0.02


class Report:
    def __init__(self) -> None:
        self.outcomes: list[Outcome] = []

    def having(self, *verdicts: str) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.worst.verdict in verdicts]

    @property
    def valid(self) -> int:
        return sum(outcome.is_valid for outcome in self.outcomes)

    @property
    def share_refused(self) -> float:
        return len(self.having("refused")) / max(1, self.valid)

    @property
    def passes(self) -> bool:
        return not self.having(*FAILURES) and self.share_refused <= MOST_REFUSED

    def lines(self) -> Iterator[str]:
        yield from self._table()
        yield f"\n{len(self.outcomes) - self.valid} invalid cases, which are right if refused."
        yield f"Refused: {self.share_refused:.2%} of {self.valid} valid cases."
        equations = Counter(
            x.verdict for o in self.outcomes for x in o.findings if x.route == "steps"
        )
        if equations:
            yield "Equations: " + ", ".join(
                f"{n} {verdict}" for verdict, n in equations.most_common()
            )
        yield from self._grouped("refused")
        yield from self._grouped("unsettled")
        seconds: Counter[str] = Counter()
        for outcome in self.outcomes:
            seconds.update(outcome.seconds)  # type: ignore[arg-type]
        each = {step: total / len(self.outcomes) for step, total in seconds.items()}
        steps = ", ".join(f"{step} {x:.3f}" for step, x in each.items())
        yield f"\nProcessor time for a case: {sum(each.values()):.3f} s ({steps})."
        slowest = sorted(self.outcomes, key=lambda outcome: -sum(outcome.seconds.values()))[:5]
        yield "Slowest: " + ", ".join(
            f"{x.task.id} ({sum(x.seconds.values()):.1f} s)" for x in slowest
        )

    def _table(self) -> Iterator[str]:
        rows: dict[str, Counter[str]] = defaultdict(Counter)
        for outcome in self.outcomes:
            rows[family_of(outcome.task.seed, outcome.task.id)][outcome.worst.verdict] += 1
        yield f"{'family':10}" + "".join(f"{column:>10}" for column in COLUMNS)
        for family, row in [*sorted(rows.items()), ("all", sum(rows.values(), Counter()))]:
            yield f"{family:10}" + "".join(f"{row[column]:10}" for column in COLUMNS)

    def _grouped(self, verdict: str) -> Iterator[str]:
        groups = defaultdict(list)
        for outcome in self.having(verdict):
            words = re.findall(r"(?<!\S)[A-Za-z']{2,}(?=[.,:]?(?!\S))", outcome.worst.detail)
            groups[tuple(words[:8])].append(outcome)
        if groups:
            yield f"\n{verdict.capitalize()}, by message:"
        for group in sorted(groups.values(), key=len, reverse=True):
            ids = ", ".join(str(outcome.task.id) for outcome in group[:6])
            routes = ", ".join(sorted({outcome.worst.route for outcome in group}))
            yield f"{len(group):6}  {group[0].worst.detail[:200]}\n        ({routes}; ids {ids})"


def one_line(outcome: Outcome) -> str:
    worst = outcome.worst
    model, method, values = outcome.case.written() if outcome.case else ("", "", {})
    heading = f"{outcome.task.id} {worst.verdict} by {worst.route}"
    return f"{heading}: {model}.{method} at {values}: {worst.detail[:200]}"
