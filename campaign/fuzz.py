"""Seeded text for the expression parser and the model file reader.

Any input must give a result or a SymcountError, in bounded time.
`python -m campaign.fuzz --seed 4 --cases 5000` prints each input that does not.
"""

import argparse
import faulthandler
import random
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import symcount as sc
from symcount._definitions.reading.parser import parse
from symcount._definitions.reading.vocabulary import FUNCTIONS

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.toml"))
SLOW_SECONDS = 2.0
_STUCK_SECONDS = 120

_words = str.split
_NUMBERS = _words("0 1 2 3 7 0.5 .1 5. 1/3 999 1000 1001 1e9 1e-9 1e300 1e999 1e-990 0.123456789")
_NAMES = _words("n t k s a b gamma lambda E I pi τ d₀ é True oo nan")
_OPERATORS = _words("+ + - - * * / / ^ ^ ** · −")
_RELATIONS = _words("< <= > >= == != ≤")
_JUNK = [*"()[]{},.;:'\"\\#=!%&|^*@_²⁻\0\t\r\n\ufeff\u202e\u0301\ud800٣𝑥", "if", "'''", '"""', "1e"]
_KEYS = _words("format sources parameters initial flow process rate noise q largest from to hold S")
_VALUES = [
    *_words("0 -1 2 0.5 1e999999 1e-400 inf -inf nan true 1979-05-27 07:32:00 0xff 1_000 [] {}"),
    *("9" * 5000, "0x" + "f" * 5000, '""', '"S"', '["S", 1]', "[[]]", "{a = 1}", '"\\u0000"'),
    *("[" * 2000, "[" * 200 + "]" * 200, "{a=" * 200 + "1" + "}" * 200, '"gamma(0)"', '"stable"'),
]


def expression(draw: random.Random, depth: int) -> str:
    """Text that the grammar allows, although its numbers and arguments may make no sense."""
    if depth <= 0 or draw.random() < 0.15:
        return draw.choice(draw.choice([_NUMBERS, _NAMES]))

    def part() -> str:
        return expression(draw, depth - draw.randint(1, 2))

    def condition() -> str:
        relations = (part() + draw.choice(_RELATIONS) + part() for _ in range(draw.randint(1, 2)))
        return draw.choice("&|").join(f"({x})" for x in relations)

    if (kind := draw.random()) < 0.45:
        return f"({part()}{draw.choice(_OPERATORS)}{part()})"
    if kind < 0.5:
        return f"-{part()}"
    if kind < 0.56:
        pieces = [f"({part()}, {condition()})" for _ in range(draw.randint(1, 3))]
        return f"Piecewise({', '.join(pieces + [f'({part()}, True)'] * draw.randint(0, 1))})"
    callee = FUNCTIONS[name := draw.choice(sorted(FUNCTIONS))]
    count = draw.randint(callee.fewest, min(callee.most, 3))
    return f"{name}({', '.join(part() for _ in range(count))})"


def damaged(draw: random.Random, text: str) -> str:
    """With a stretch dropped, replaced, or repeated up to thousands of times."""
    start = draw.randint(0, len(text))
    end = start + draw.randint(0, 6)
    middle = draw.choice(["", draw.choice(_JUNK), text[start:end] * draw.choice([2, 150, 40_000])])
    return text[:start] + middle + text[end:]


def model_file(draw: random.Random) -> bytes:
    """An example with some lines changed, in some encoding."""
    lines = draw.choice(EXAMPLES).read_text(encoding="utf-8").splitlines()
    for _ in range(draw.randint(1, 2)):
        place, key = draw.randrange(len(lines)), draw.choice(_KEYS)
        value = draw.choice([draw.choice(_VALUES), f'"{expression(draw, 2)}"'])
        lines[place] = draw.choice(
            [
                *[f"{lines[place].partition('=')[0] or key} = {value}"] * 4,
                f"{key}{'.a' * draw.choice([0, 0, 1, 40_000])} = {value}",
                draw.choice(["", f"[{key}]", f"[[{key}]]"]),
                damaged(draw, lines[place]),
            ]
        )
    encoding = draw.choice(["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
    content = draw.choice(["\n", "\r\n"]).join(lines).encode(encoding, "replace")
    return content[: draw.randint(0, len(content))] if draw.random() < 0.05 else content


def _case(seed: int, number: int, path: Path) -> tuple[str | bytes, Callable[[], object]]:
    draw = random.Random(f"{seed} {number}")
    if number % 10 == 0:
        path.write_bytes(content := model_file(draw))
        return content, lambda: sc.load(path)
    text = expression(draw, draw.randint(1, 5))
    text = damaged(draw, text) if draw.random() < 0.25 else text
    return text, lambda: parse(text, "rate")


def outcomes(seed: int, numbers: range, folder: Path) -> Iterator[tuple[str, str, float]]:
    """For each case: "read", "refused" or the raw error; the input; and the processor time."""
    for number in numbers:
        given, read = _case(seed, number, folder / "model.toml")
        started = time.thread_time()
        try:
            with warnings.catch_warnings(action="ignore"):
                read()
            outcome = "read"
        except sc.SymcountError:
            outcome = "refused"
        except Exception as error:
            outcome = repr(error)[:100]
        yield outcome, f"case {number}: {given[:600]!a}", time.thread_time() - started


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("--seed", 0), ("--first", 0), ("--cases", 20_000)):
        parser.add_argument(name, type=int, default=default)
    arguments = parser.parse_args()
    numbers = range(arguments.first, arguments.first + arguments.cases)
    counts = {"read": 0, "refused": 0, "slow": 0, "raw": 0}
    with tempfile.TemporaryDirectory() as folder:
        for outcome, given, seconds in outcomes(arguments.seed, numbers, Path(folder)):
            faulthandler.dump_traceback_later(_STUCK_SECONDS, exit=True)
            is_raw, is_slow = outcome not in ("read", "refused"), seconds > SLOW_SECONDS
            counts["raw" if is_raw else outcome] += 1
            counts["slow"] += is_slow
            if is_raw or is_slow:
                print(f"{outcome} after {seconds:.1f} s, {given}", flush=True)
    print(", ".join(f"{count:,} {name}" for name, count in counts.items()))
    return 1 if counts["raw"] else 0


if __name__ == "__main__":
    sys.exit(main())
