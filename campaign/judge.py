"""Compare symcount's answers with the oracle's."""

import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpmath import mp, mpf

from campaign.cases import Case
from campaign.oracle.base import NEGLIGIBLE

# From the worst. A case has the worst verdict of its routes.
FAILURES = ("wrong", "accepted", "raised", "hang")
VERDICTS = (*FAILURES, "refused", "unsettled", "right")
TOLERANCE = {"lambdify": 1e-12, "evaluate": 1e-19, "subs": 1e-19, "series": 1e-19}
TOLERANCE |= {"arithmetic": 1e-12, "diff": 1e-10, "limit": 1e-19}

Ask = Callable[[Case, str], list[Any]]


class Refused(Exception):
    """symcount raised a SymcountError."""


@dataclass(frozen=True)
class Finding:
    route: str
    verdict: str
    detail: str = ""


def judge(case: Case, route: str, expected: list[mpf] | None, ask: Ask) -> Finding:
    try:
        found = ask(case, route)
    except Refused as refusal:
        return Finding(route, "right" if expected is None else "refused", str(refusal))
    except Exception as error:
        return raised(route, error)
    if expected is None:
        return Finding(route, "accepted", f"gives {_shown(found)} for an invalid model")
    verdicts = {"wrong"}
    if len(found) == len(expected):
        verdicts = {agreement(a, b, route) for a, b in zip(found, expected, strict=True)}
    verdict = min(verdicts, key=VERDICTS.index)
    return Finding(route, verdict, f"gives {_shown(found)}, and the oracle {_shown(expected)}")


def raised(route: str, error: Exception) -> Finding:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}"
    return Finding(route, "raised", f"{type(error).__name__} at {place}: {str(error)[:200]}")


def agreement(found: Any, expected: mpf, route: str) -> str:
    if not isinstance(found, float | int | mpf):
        return "wrong"
    if mp.isnan(expected):
        return "right" if mp.isnan(found) else "wrong"
    tiniest = sys.float_info.min  # The promise for doubles holds within their range.
    if route in ("lambdify", "arithmetic") and 0 < abs(expected) < tiniest and abs(found) < tiniest:
        return "right"
    if found == expected:
        return "right"
    if not expected and abs(found) <= NEGLIGIBLE:
        return "unsettled"
    with mp.workdps(40):
        close = mp.isfinite(expected) and abs(found - expected) <= TOLERANCE[route] * abs(expected)
    return "right" if close else "wrong"


def _shown(entries: list[Any]) -> str:
    return ", ".join(mp.nstr(x, 22) if isinstance(x, mpf) else str(x)[:80] for x in entries)
