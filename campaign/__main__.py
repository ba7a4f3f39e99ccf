"""python -m campaign: generated models, asked of symcount and of an independent oracle."""

import argparse
import os
import signal
import sys
from itertools import islice

from campaign.generate import ids
from campaign.grammar.models import FAMILIES
from campaign.run import run
from campaign.workers import Pool


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def interrupt_once(*arguments: object) -> None:
    """So that a run under `timeout`, which signals twice, still prints its counts."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m campaign", description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=0)
    add("--cases", type=positive, default=5000)
    add("--jobs", type=positive, default=os.cpu_count() or 1, help="worker processes")
    add("--family", choices=FAMILIES, help="only the cases of this family")
    add("--only", type=int, nargs="+", metavar="ID", help="only these cases")
    add("--limit", type=positive, default=30, help="seconds of processor time for a case")
    add("--no-shrink", action="store_true", help="print failures as they were generated")
    add("--steps", action="store_true", help="judge each equation of the proofs, not the values")
    options = parser.parse_args(arguments)
    chosen = options.only or islice(ids(options.seed, options.family), options.cases)
    with Pool(options.jobs, options.limit) as pool:
        passes = run(
            options.seed,
            chosen,
            pool,
            not options.no_shrink,
            bool(options.only),
            "steps" if options.steps else None,
        )
    return 0 if passes else 1


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, interrupt_once)
    sys.exit(main())
