"""Run a campaign, and print what it finds as it goes."""

from collections.abc import Iterable
from itertools import groupby

from campaign.generate import GROUP
from campaign.judge import FAILURES
from campaign.report import Report, one_line
from campaign.shrink import shrink
from campaign.workers import Outcome, Pool, Task

REPRODUCTIONS = 5  # each of a different model


def run(
    seed: int,
    ids: Iterable[int],
    pool: Pool,
    shrinks: bool,
    verbose: bool = False,
    route: str | None = None,
) -> bool:
    """Whether it passes."""
    groups = groupby(ids, key=lambda case_id: case_id // GROUP)
    batches = ([Task(seed, case_id, route=route) for case_id in group] for _, group in groups)
    report, finished = Report(), False
    try:
        for outcome in pool.run(batches):
            report.outcomes.append(outcome)
            # Most proofs have some step that the oracle cannot evaluate, and the counts say so.
            quiet = ("right", "unsettled") if route == "steps" else ("right",)
            if verbose or outcome.worst.verdict not in quiet:
                print(one_line(outcome), flush=True)
            if len(report.outcomes) % 500 == 0:
                failed, refused = len(report.having(*FAILURES)), len(report.having("refused"))
                print(
                    f"{len(report.outcomes)} cases: {failed} failed, {refused} refused", flush=True
                )
        finished = True
    except KeyboardInterrupt:
        print("Interrupted.")
    if report.outcomes:
        print("", *report.lines(), sep="\n", flush=True)
    # A hang costs the whole limit at every attempt, so hangs come last.
    failures = report.having("wrong", "accepted", "raised") + report.having("hang")
    firsts: dict[int, Outcome] = {}
    for failure in failures:
        firsts.setdefault(failure.task.id // GROUP, failure)
    for failure in list(firsts.values())[:REPRODUCTIONS]:
        smallest = shrink(failure, pool) if finished and shrinks else failure
        worst = smallest.worst
        print(f"\n# Seed {seed}, case {failure.task.id}, {worst.verdict}: {worst.detail}")
        print(smallest.case.reproduction(worst.route) if smallest.case else "", flush=True)
    return finished and report.passes
