"""Settings of the whole run."""

import gc


def pytest_collection_finish():
    """Searching SymPy, SciPy and Numba for cycles again and again takes a twentieth of the time."""
    gc.freeze()
    gc.set_threshold(20_000)
