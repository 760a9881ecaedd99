"""fit_many and sweep: the serial results, whatever happens to one item or one worker."""

import concurrent.futures as futures
import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
import warnings

import numpy as np
import pytest

import gphamil
from gphamil import Failure, FitWarning, Model, systems

T = np.linspace(0, 20, 60)
MODEL = Model.paper("polynomial")
GOOD = [systems.mass_spring.observe(T, y0=(0, a), sparsity=0.3) for a in (0.5, 1.0)]
ITEMS = [GOOD[0], GOOD[0][:2], GOOD, "not a record", GOOD[1]]


def assert_as_serial(results):
    assert [isinstance(result, Failure) for result in results] == [False, True, False, True, False]
    assert results[1].kind == "ValueError" and "too few points" in str(results[1])
    states = GOOD[1].y
    for item, result in zip(ITEMS[::2], results[::2], strict=True):
        serial = gphamil.fit(item, MODEL)
        assert len(result.records) == len(serial.records)
        np.testing.assert_allclose(result.vector_field(states), serial.vector_field(states), atol=1e-10)


def fitted(items=ITEMS, **where):
    with pytest.warns(FitWarning) as caught:
        results = gphamil.fit_many(items, MODEL, **where)
    return results, [str(w.message) for w in caught if w.category is FitWarning]


def killer():
    """A local function travels by value, so the workers need not import this file."""

    def square_or_die(item):
        if isinstance(item, int):
            return item**2
        if item is not None and item.exists():
            return "spared"
        if item is not None:
            item.touch()
        os.kill(os.getpid(), signal.SIGTERM)

    return square_or_die


@pytest.mark.parametrize("threads", [False, True])
def test_bad_items_are_failures_in_their_place(threads):
    with futures.ThreadPoolExecutor(2) as pool:
        results, said = fitted(**({"executor": pool} if threads else {"jobs": 1}))
    assert_as_serial(results)
    assert [message[:26] for message in said] == [f"item {i}: the fit failed wit" for i in (1, 3)]


def test_a_fits_warnings_come_once_with_its_index():
    noisy = systems.mass_spring.observe(T, noise=0.3)
    filters = list(warnings.filters)
    with futures.ThreadPoolExecutor(2) as pool:
        results, said = fitted([GOOD[0], noisy, noisy], executor=pool)
    assert results[1].warnings
    assert said == [f"item {i}: {message}" for i in (1, 2) for message in results[1].warnings]
    assert warnings.filters == filters


@pytest.mark.slow
def test_a_script_without_a_main_guard_and_with_its_own_kernel(tmp_path):
    script = """
        import numpy as np, gphamil
        print("started")

        class Quadratic(gphamil.kernels.Kernel):
            def evaluate(self, x, y):
                return (1 + x @ y) ** 2

        t = np.linspace(0, 20, 60)
        model = gphamil.Model(kernel=Quadratic(), noise=1e-3, slack=1e-3, time_scale=1.0, rescale=False)
        (fit,) = gphamil.fit_many([gphamil.Trajectory(t, np.sin(t), np.cos(t))], model)
        print(np.allclose(fit.vector_field([0.0, 1.0]), [1, 0], atol=1e-2))
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["started", "True"], done.stderr


def test_a_local_worker_that_dies_loses_only_the_item_that_always_kills_it(tmp_path):
    results = dict(gphamil.sweep(killer(), [1, None, 2, tmp_path / "once", threading.Lock(), 3], jobs=2))
    assert [results[i] for i in (0, 2, 3, 5)] == [1, 4, "spared", 9]
    assert results[1].kind == "TerminatedWorkerError" and "pickle" in str(results[4])
    assert not multiprocessing.active_children()


def test_local_processes_take_over_from_a_broken_pool():
    pool = futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(FitWarning, match="local processes take over"):
        results = dict(gphamil.sweep(eval, ["1", "__import__('os')._exit(1)", "3"], executor=pool))
    assert (results[0], results[2]) == (1, 3) and isinstance(results[1], Failure)


def close(cluster):
    """After a worker's restart, Dask can wait for ever to close."""
    with contextlib.suppress(TimeoutError):
        cluster.close(timeout=60)


@pytest.mark.slow
def test_dask_gives_the_serial_results_and_survives_lost_workers():
    distributed = pytest.importorskip("distributed")
    import dask

    # Without a dashboard the scheduler still serves its health page, at this address.
    loopback = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 0}))
        cluster = distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=loopback,
            silence_logs=100,
        )
        stack.callback(close, cluster)
        client = stack.enter_context(distributed.Client(cluster))
        results = dict(gphamil.sweep(killer(), [1, None, 2, 3], executor=client))
        assert [results[i] for i in (0, 2, 3)] == [1, 4, 9] and results[1].kind == "KilledWorker"
        assert_as_serial(fitted(executor=client)[0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"records": GOOD[0]}, "list of records"),
        ({"model": "polynomial"}, "gphamil.Model"),
        ({"method": "three_step"}, "method"),
        ({"executor": 4}, "give jobs"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_arguments_that_are_wrong_for_every_item_raise(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gphamil.fit_many(**{"records": GOOD} | arguments)


def test_no_items_give_no_results():
    assert gphamil.fit_many([]) == []


@pytest.mark.slow
def test_inside_a_worker_that_may_start_no_processes():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert all(fit.converged for fit in pool.apply(gphamil.fit_many, (GOOD, MODEL)))
