"""A program written against a release keeps working: its names and arguments stay."""

import inspect
import json
from functools import reduce

import pytest
from files import DATA

import symcount as sc

RELEASED = json.loads((DATA / "released_names.json").read_text())


@pytest.mark.parametrize("owner", sorted({name.split(".")[0] for name in RELEASED["names"]}))
def test_released_names_keep_their_arguments(owner):
    for name, released in RELEASED["names"].items():
        if name.split(".")[0] == owner:
            member = reduce(getattr, name.split("."), sc)
            if released is not None:
                now = list(inspect.signature(member).parameters.values())
                kept = [str(x.replace(annotation=x.empty)) for x in now[: len(released)]]
                assert kept == released, name
                added = now[len(released) :]
                assert all(x.default is not x.empty or x.kind == x.VAR_KEYWORD for x in added), name
