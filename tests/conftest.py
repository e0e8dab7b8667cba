import os
import signal
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from xpofd._methods.auto.trials import LESSONS

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real third-party data."""
    folder = os.environ.get("XPOFD_DATA_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("XPOFD_DATA_DIR does not name the folder of real data")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def brief_auto():
    """`auto` with two rehearsals and one fold, where its last percent does not matter."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("xpofd._methods.auto.method.LESSONS", replace(LESSONS, rounds=(2, 2)))
        patch.setattr("xpofd._methods.auto.trees._TRAINED_VALUES", 1)
        yield


@pytest.fixture
def ctrl_c():
    """A function that interrupts the main thread."""
    if not hasattr(signal, "pthread_kill"):
        pytest.skip("sends a POSIX signal")
    # A shell starts a background job with this signal ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, inherited)
