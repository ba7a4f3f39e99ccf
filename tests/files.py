"""Where the tests find the project's files, and the tables of `tests/data`."""

import csv
from pathlib import Path

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
DATA = ROOT / "tests" / "data"


def table(name):
    with (DATA / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def final_size_law(hold):
    """P(x are newly infected) for x = 0, …, 12, with `hold` either "I" or ""."""
    return [float(row["probability"]) for row in table("final_size.csv") if row["hold"] == hold]
