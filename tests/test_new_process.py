"""What holds only in a process that has not yet imported JAX: a quick start, and work on a second core."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import gphamil

forks = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="nothing forks"
)
FIT = """
    import sys, numpy as np, gphamil
    t = np.linspace(0, 20, 40)
    fit = gphamil.fit(gphamil.Trajectory(t, np.sin(t), np.cos(t)))
    fit.forecast([30.0]), fit.summary()
    assert "jax" not in sys.modules
"""


def printed(*pieces):
    code = "\n".join(map(textwrap.dedent, pieces))
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "error",
    [
        "fit.simulate([4000.0])[0, 0] - np.sin(4000.0)",
        "float(fit.to_jax().vector_field(0.0, np.array([0.0, 1.0]))[0]) - 1",
        "fit.nuts(40, 1, warmup=40).forecast([30.0], 40).median[0, 0] - np.sin(30.0)",
    ],
)
def test_jax_may_be_imported_after_the_fit_and_keeps_its_own_precision(error):
    found, precise = printed(FIT, f"print({error}, sys.modules['jax'].config.jax_enable_x64)").split()
    assert abs(float(found)) < 1e-3
    assert precise == "False"


@forks
def test_the_command_needs_no_jax_and_writes_the_same_on_one_core(tmp_path):
    record = gphamil.systems.pendulum.observe(np.linspace(0, 40, 70), [2.0, 0], noise=0.05)
    np.savetxt(tmp_path / "a.csv", np.c_[record.t, record.y], delimiter=",", header="t,q,p", comments="")
    command = f"""
        import os, sys
        from gphamil._cli import main
        assert main(["fit", {str(tmp_path / "a.csv")!r}, "--train-until", "25", "--out", {str(tmp_path)!r}]) == 0
        assert "jax" not in sys.modules
    """
    results = [
        (
            printed(first, command),
            *((tmp_path / name).read_bytes() for name in ("forecast.csv", "report.html")),
        )
        for first in ("", "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])")
    ]
    assert results[0] == results[1]


@forks
def test_a_task_beside_gives_back_its_result_its_warnings_and_its_end():
    said = printed("""
        import multiprocessing, os, time, warnings
        from gphamil._beside import beside

        assert beside(os.getpid)() != os.getpid()
        with warnings.catch_warnings(record=True) as caught:
            task = beside(warnings.warn, "once")
            task(), task()
        print(*(w.message for w in caught))
        for task in beside(int, "x"), beside(os._exit, 9):
            try:
                task()
            except (ValueError, OSError) as error:
                print(type(error).__name__, error)
        beside(time.sleep, 1000)  # which no one waits for
        for child in multiprocessing.active_children():
            child.join()
    """)
    assert said.splitlines() == [
        "once",
        "ValueError invalid literal for int() with base 10: 'x'",
        "OSError a worker ended with status 9; the system may be out of memory",
    ]
