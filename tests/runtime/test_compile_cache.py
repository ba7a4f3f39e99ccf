"""A cache in any state gives the right function, and mends itself."""

import os

import pytest

from symcount._runtime import compile_cache
from symcount._runtime.compile_cache import cache_folder, cached_jit


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SYMCOUNT_CACHE_DIR", str(tmp_path / "cache"))


def is_loaded(sources, factor=2):
    function = cached_jit(lambda x: factor * x, sources, str(factor))
    assert function(21) == 21 * factor
    return bool(function.stats.cache_hits)


def flipped(content):
    middle = len(content) // 4
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[: len(x) // 2], flipped])
def test_a_damaged_entry_is_written_anew(damage, tmp_path):
    assert not is_loaded(tmp_path)
    (entry,) = cache_folder().iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [is_loaded(tmp_path) for _ in "12"] == [False, True]


def test_an_entry_under_another_s_name_is_not_run(tmp_path):
    assert not is_loaded(tmp_path, 2) and not is_loaded(tmp_path, 3)
    first, second = cache_folder().iterdir()
    second.write_bytes(first.read_bytes())
    assert is_loaded(tmp_path, 2) != is_loaded(tmp_path, 3)


def test_a_change_in_any_source_file_is_a_miss(tmp_path):
    assert [is_loaded(tmp_path) for _ in "12"] == [False, True]
    (tmp_path / "subroutine.py").write_text("changed = True")
    compile_cache.source_digest.cache_clear()
    assert not is_loaded(tmp_path)


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "cache").touch()
    assert [is_loaded(tmp_path) for _ in "12"] == [False, False]


def test_another_user_s_entry_is_not_run(tmp_path, monkeypatch):
    monkeypatch.setattr(compile_cache, "_user", lambda: 54321)
    assert not is_loaded(tmp_path)
    if os.geteuid() == 0:
        os.chown(next(cache_folder().iterdir()), 12345, -1)
    assert not is_loaded(tmp_path)
