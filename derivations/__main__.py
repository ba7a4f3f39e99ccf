"""Reproduce the whole paper: print a summary, and write the companion to it."""

import argparse
import importlib
import sys
from pathlib import Path

from _paper import reproduced
from _paper.report import write_report
from _paper.terminal import details, summary

SCRIPTS = (
    "theorem_1",
    "corollary_2",
    "corollary_3",
    "corollary_4",
    "table_1",
    "theorem_5",
    "corollary_6",
    "theorem_7",
    "proposition_8",
    "proposition_9",
    "proposition_10",
    "proposition_11",
    "theorem_12",
    "corollary_13",
    "corollary_14",
    "lemma_16",
    "proposition_17",
    "discussion",
    "lemma_18",
    "lemma_19",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m derivations", description=__doc__)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("build/paper"),
        help="the folder for the companion",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the summary")
    parser.add_argument(
        "--only", nargs="+", choices=SCRIPTS, default=SCRIPTS, metavar="SCRIPT", help="an excerpt"
    )
    options = parser.parse_args()
    results = {}
    for script in (x for x in SCRIPTS if x in options.only):
        result = reproduced(importlib.import_module(f"derivations.{script}").reproduce)
        results[script] = result
        if not (options.quiet and result.as_expected):
            print(details(result), end="\n\n", flush=True)
    print(summary(list(results.values())), end="\n\n")
    try:
        print(
            f"The results, their proofs and the misprints: {write_report(results, options.output)}"
        )
    except OSError as error:
        print(f"Cannot write the report in {options.output}: {error}", file=sys.stderr)
        return 2
    return int(not all(result.as_expected for result in results.values()))


if __name__ == "__main__":
    sys.exit(main())
