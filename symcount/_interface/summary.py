"""What `summary()` returns."""

from __future__ import annotations

import shutil
from typing import TYPE_CHECKING

from .._definitions.models.laws import Law
from .._definitions.models.network import Network

if TYPE_CHECKING:
    from .._export.documents.jupyter import Table


class Summary:
    """A process or a system at a glance: text that fits the terminal, and typeset in Jupyter.

    Examples
    --------
    >>> "equi-dispersed" in sc.simple("alpha").summary()
    True
    """

    def __init__(self, definition: Law | Network) -> None:
        self._definition = definition

    def __repr__(self) -> str:
        from .._export.documents import results, terminal

        width = shutil.get_terminal_size().columns
        if isinstance(self._definition, Network):
            return terminal.system_table(self._definition, width)
        return terminal.process_report(self._definition, results.INFINITESIMAL, width, steps=False)

    def __contains__(self, words: str) -> bool:
        return " ".join(words.split()) in " ".join(repr(self).split())

    def _table(self) -> Table:
        from .._export.documents import jupyter, results

        if isinstance(self._definition, Network):
            return jupyter.system_table(self._definition)
        return jupyter.process_table(self._definition, results.INFINITESIMAL)

    def _repr_markdown_(self) -> str:
        return self._table().markdown()

    def _repr_latex_(self) -> str:
        return self._table().latex()
