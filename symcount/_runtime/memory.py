"""How much more memory this process may take, and the refusal of work that needs more."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .errors import ParameterError

_ALWAYS_FITS = 1 << 26
_ASSUMED = 64 << 30
# For each version of control groups: its folder, and the names of the cap, the use, and the
# part of the use that is a cache of files, which the kernel gives back.
_GROUPS_1 = ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
_GROUPS_2 = ("", "memory.max", "memory.current", "inactive_file")


def refuse_beyond_memory(needed: int, what: str, cure: str) -> None:
    """Raise, before anything is allocated, if `what` needs more bytes than there is room for."""
    if needed > _ALWAYS_FITS and needed > (room := available_memory()):
        raise ParameterError(
            f"{what} would need {_show(needed)} of memory, and {_show(room)} is free. {cure}"
        )


def available_memory(root: Path = Path("/")) -> int:
    """The bytes left under the tightest of the machine, `ulimit` and the container."""
    rooms = [*_in_machine(root), *_under_ulimit(root), *_in_container(root)]
    return max(0, min(rooms, default=_ASSUMED))


def _show(size: int) -> str:
    return "over a billion GiB" if size > 10**9 << 30 else f"{size / 2**30:,.2f} GiB"


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="replace")
    return ""


def _fields(path: Path) -> dict[str, int]:
    """The lines `name: 12 kB` or `name 12` of a file of the kernel, in bytes."""
    lines = (line.replace(":", " ").split() for line in _text(path).splitlines())
    return {
        words[0]: int(words[1]) * (1024 if "kB" in words else 1)
        for words in lines
        if len(words) > 1 and words[1].isdecimal()
    }


def _in_machine(root: Path) -> Iterator[int]:
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its length and the load, then seven sizes, the second being what is free.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            yield status[2]
    elif (free := _fields(root / "proc/meminfo").get("MemAvailable")) is not None:
        yield free
    else:
        with suppress(ValueError, OSError):
            if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
                yield pages * os.sysconf("SC_PAGE_SIZE")


def _under_ulimit(root: Path) -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for kind, use in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield cap - _fields(root / "proc/self/status").get(use, 0)


def _in_container(root: Path) -> Iterator[int]:
    """The room in our control group and those above it: a batch job has its cap on a parent."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        top, cap_file, use_file, cache = _GROUPS_1 if controllers else _GROUPS_2
        group = Path(name.lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / top / x for x in (group, *group.parents)):
            if (cap := _text(folder / cap_file).strip()).isdecimal():
                used = int(_text(folder / use_file) or 0)
                yield int(cap) - used + _fields(folder / "memory.stat").get(cache, 0)
