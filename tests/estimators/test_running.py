"""Threads, the progress bar and Ctrl-C."""

import os
import signal
import threading
from contextlib import ExitStack

import joblib
import numpy as np
import pytest
import torch
from helpers import QUICK, QUICK_MAP, python, regression
from threadpoolctl import threadpool_info, threadpool_limits

from torch_sbay import SBayRegressor
from torch_sbay.estimators._fitting.tasks import Runner
from torch_sbay.estimators._map.serial import serial_libraries

X, Y = regression()


@pytest.mark.parametrize("parameters", [QUICK, QUICK_MAP])
def test_only_the_seed_changes_the_result(parameters):
    before, results = torch.get_num_threads(), []
    for threads, seed in [(1, 0), (3, 0), (before, 1)]:
        torch.set_num_threads(threads)
        fit = SBayRegressor(**parameters | {"random_state": seed}).fit(X, Y)
        results.append(np.r_[fit.predict(X), fit.pip_])
    np.testing.assert_array_equal(results[0], results[1])
    assert not np.array_equal(results[0], results[2])


def test_the_libraries_get_their_threads_back_after_overlapping_fits():
    def counts():
        return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    second = ExitStack()
    torch.get_num_threads()  # its first use resets the count
    with threadpool_limits(2):
        with serial_libraries():
            assert (counts(), torch.get_num_threads()) == ({1}, 1)
            second.enter_context(serial_libraries())
        second.close()
        assert (counts(), torch.get_num_threads()) == ({2}, 2)


@pytest.mark.parametrize("verbose", [True, False, None])
def test_the_progress_bar(capsys, verbose):
    SBayRegressor(**QUICK_MAP, verbose=verbose).fit(X, Y)
    assert ("Fitting" in capsys.readouterr().err) == bool(verbose)  # None shows it on a terminal


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    "endless",
    [
        QUICK_MAP | {"max_steps": 10**11, "patience": 10**11},
        QUICK | {"n_rounds": 1000, "n_chains": 256},
    ],
)
def test_ctrl_c_ends_a_fit_and_its_workers(endless, n_jobs):
    before = set(threading.enumerate())
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        SBayRegressor(**endless, n_jobs=n_jobs).fit(X, Y)
    signal.signal(signal.SIGINT, handler)
    for worker in set(threading.enumerate()) - before:
        if not worker.daemon:
            worker.join(60)  # a guard against hanging; benchmarks/scaling.py times the stop
            assert not worker.is_alive()


def test_joblib_can_ask_for_one_job():
    with joblib.parallel_config(n_jobs=1), Runner(None, False, 0) as runner:
        assert runner.threads == 1
    with Runner(None, False, 0) as runner:
        assert runner.threads == torch.get_num_threads()


FORKING = """
import joblib, multiprocessing, numpy as np, torch
from torch_sbay import SBayRegressor
torch.set_num_threads(2)
X = np.random.default_rng(0).normal(size=(4000, 100))
model = SBayRegressor(cv=2, n_indices=0, n_basis=8, n_rounds=1, random_state=0)
expected = model.fit(X[:40], X[:40, 3]).predict(X)
with multiprocessing.get_context("fork").Pool(1) as pool:
    np.testing.assert_allclose(pool.apply_async(model.predict, [X]).get(120), expected, atol=1e-12)
with joblib.parallel_config("multiprocessing", n_jobs=2):
    print(np.array_equal(model.fit(X[:40], X[:40, 3]).predict(X), expected))
"""


def test_forked_children_predict_and_fit():
    assert python("-c", FORKING, OMP_NUM_THREADS="2").strip() == "True"


SERVING = f"""
import threading, numpy as np
from torch_sbay import SBayRegressor
X = np.random.default_rng(0).normal(size=(101, 12))

def serve():
    threading.main_thread().join()
    for parameters in [{QUICK}, {QUICK_MAP}]:
        print(SBayRegressor(**parameters).fit(X, X[:, 3]).predict(X).shape)

threading.Thread(target=serve).start()
"""


def test_a_thread_fits_and_predicts_after_the_main_one_has_ended():
    assert python("-c", SERVING).split() == ["(101,)"] * 2
