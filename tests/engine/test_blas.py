import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (loads the second BLAS)
from distributed import Client
from samples import as_curves
from threadpoolctl import threadpool_info, threadpool_limits

from xpofd._engine import blas
from xpofd._methods.rivals.kraus import Kraus

USERS = 3  # neither the default of a small machine nor one


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def curves():
    values = np.random.default_rng(0).normal(size=(16, 6))
    values[8:, 2] = np.nan
    return as_curves(values).chunk(curve=2)


@pytest.fixture
def found(monkeypatch):
    """The threads that each step of a method finds."""
    found = []

    def spying(step):
        return lambda *args: (found.append(blas_threads()), step(*args))[1]

    for name in ("prepare", "fit", "fill"):
        monkeypatch.setattr(Kraus, name, spying(getattr(Kraus, name)))
    return found


@pytest.mark.parametrize("scheduler", ["threads", "synchronous", "workers"])
def test_tasks_find_one_thread_and_the_user_finds_their_own_again(found, scheduler):
    out = curves().pofd.reconstruct("x", method="kraus")
    with threadpool_limits(USERS, "blas"):
        for _ in range(2):  # the fault shows once another thread ends the first run
            if scheduler == "workers":
                local = dict(processes=False, dashboard_address="127.0.0.1:0", host="127.0.0.1")
                with Client(n_workers=2, threads_per_worker=2, protocol="tcp://", **local):
                    out.compute()
            else:
                with dask.config.set(scheduler=scheduler, num_workers=4):
                    out.compute()
            assert blas_threads() == {USERS}
    assert len(found) > 8
    assert set.union(*found) == {1}


def overlapping_tasks(threads_now):
    """What a task finds after an earlier one has ended, and both threads afterwards."""
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        first, second = blas.one_blas_thread(), blas.one_blas_thread()
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        during = other.submit(threads_now).result()
        other.submit(second.__exit__, None, None, None).result()
        return during, one.submit(threads_now).result(), other.submit(threads_now).result()


def test_the_limit_lasts_until_the_last_task_ends_and_leaves_the_user_in_control():
    before = blas_threads()
    with threadpool_limits(USERS, "blas"):
        assert overlapping_tasks(blas_threads) == ({1}, {USERS}, {USERS})
    assert blas_threads() == before


def test_a_library_with_a_limit_for_each_thread(monkeypatch):
    class Library(threading.local):
        threads = USERS

        def get_num_threads(self):
            return self.threads

        def set_num_threads(self, threads):
            self.threads = threads

    library = Library()
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    assert overlapping_tasks(library.get_num_threads) == (1, USERS, USERS)


def test_a_failing_task_lifts_the_limit():
    with threadpool_limits(USERS, "blas"):
        with pytest.raises(ZeroDivisionError), blas.one_blas_thread():
            raise ZeroDivisionError
        assert blas_threads() == {USERS}


@pytest.mark.parametrize("while_setting", [1, USERS])
def test_ctrl_c_does_not_cut_into_a_change_of_the_limit(monkeypatch, ctrl_c, while_setting):
    steps, set_for_process = [], blas._set_for_process

    def interrupted(limits):
        is_in_a_task = threading.current_thread() is not threading.main_thread()
        if is_in_a_task and not steps and while_setting in limits.values():
            steps.append("begun")
            ctrl_c()
            for _ in range(60):
                time.sleep(0.005)
            steps.append("ended")
        set_for_process(limits)

    monkeypatch.setattr(blas, "_set_for_process", interrupted)
    monkeypatch.setattr(blas, "_running", [])
    with threadpool_limits(USERS, "blas"):
        with pytest.raises(KeyboardInterrupt):
            curves().compute().pofd.reconstruct("x", method="kraus")
        assert (steps, blas_threads()) == (["begun", "ended"], {USERS})
