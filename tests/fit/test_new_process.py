"""What holds only in a process that has not yet imported JAX."""

import subprocess
import sys
import textwrap

import pytest

FIT = """
    import sys, numpy as np, gphamil
    t = np.linspace(0, 20, 40)
    fit = gphamil.fit(gphamil.Trajectory(t, np.sin(t), np.cos(t)))
    fit.summary()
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


@pytest.mark.slow
def test_fit_many_leaves_nothing_behind():
    code = "import gphamil, numpy as np; t = np.arange(30.0); "
    code += "print(gphamil.fit_many([gphamil.Trajectory(t, np.sin(t), np.cos(t))] * 2)[1].converged)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert (done.stdout, done.stderr) == ("True\n", "")
