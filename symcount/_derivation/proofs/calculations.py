"""The steps behind a formula that is made from formulas."""

import re
from collections.abc import Iterable

from ..result import Step


def joined(*groups: Iterable[Step]) -> tuple[Step, ...]:
    """Those of each operand in turn, once each. A reason keeps referring to the same steps."""
    numbers: dict[Step, int] = {}
    for group in groups:
        own: dict[str, int] = {}
        for place, (reason, equation) in enumerate(group, 1):
            parts = re.split(r"(?<=\b[Ss]tep )(\d+)", reason)
            parts[1::2] = [str(own.get(number, number)) for number in parts[1::2]]
            own[str(place)] = numbers.setdefault(Step("".join(parts), equation), len(numbers) + 1)
    return tuple(numbers)
