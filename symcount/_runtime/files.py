"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import SymcountError, shorten


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place only if the block succeeds."""
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
        has_folder, is_special = target.parent.is_dir(), target.exists() and not target.is_file()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SymcountError(f"Cannot write {shorten(path)!r}: {cause}.") from None
    if not has_folder:
        raise SymcountError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if is_special:
        raise SymcountError(f"Cannot write {path}: it is not a regular file. Name a file.")
    scratch = target.with_name(f".symcount-{secrets.token_hex(6)}{target.suffix}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise SymcountError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        if scratch.exists():
            scratch.unlink()
