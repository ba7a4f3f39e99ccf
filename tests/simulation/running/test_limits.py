"""Arguments past a limit, and Ctrl-C in a pool."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

import symcount as sc

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="It needs ulimit -v, or fork.")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"times": range(10**30)}, "memory"),
        ({"times": np.broadcast_to(1.0, 10**7 + 1)}, "more than 10,000,000"),
        ({"times": np.ma.masked_greater([1, 2], 1)}, "masked"),
        ({"times": [range(10**8)]}, "flat list"),
        ({"paths": 10**5000}, "memory"),
        ({"paths": -(10**5000)}, "whole number"),
        ({"seed": 2**1024}, "seed must be under"),
        ({"threads": 10**6}, "at most 4,096"),
        ({"method": "euler", "step": 1e-300, "max_events": 10**5000}, "longer step"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_an_argument_past_its_limit_is_refused(given, message):
    with pytest.raises(sc.ParameterError, match=message):
        sc.simple("1").simulate(**{"times": [1]} | given)


CAPPED = """
import resource, symcount as sc
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
for given in ({"paths": 10**9}, {"paths": 10**7, "events": True, "threads": 1}):
    try:
        sc.simple("100").simulate([1], **given)
    except sc.ParameterError as error:
        print(str(error).split(" would need")[0])
"""


@on_linux
def test_a_cap_on_memory_is_heeded():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output([sys.executable, "-c", CAPPED], env=environment, timeout=120)
    assert output.decode().splitlines() == ["The paths", "The events"]


POOLED = """
import multiprocessing, symcount as sc
from concurrent.futures import ProcessPoolExecutor

endless = sc.System([sc.Flow("A", "B", "A"), sc.Flow("B", "A", "B")])

def press_ctrl_c(fraction):
    # The pool breaks, as it does when a worker is idle or still starting.
    multiprocessing.active_children()[0].kill()
    raise KeyboardInterrupt

try:
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        given = {"paths": 10**4, "max_events": 10**18, "executor": pool, "progress": press_ctrl_c}
        endless.simulate([1e12], {"A": 1000, "B": 0}, **given)
except KeyboardInterrupt:
    print(multiprocessing.active_children())
"""


@on_linux
def test_a_pool_that_breaks_at_ctrl_c_leaves_no_worker():
    command, pipe = [sys.executable, "-c", POOLED], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, start_new_session=True) as child:
        try:
            assert child.communicate(timeout=60) == (b"[]\n", b"")
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
