"""The command's second process changes nothing but the time."""

import json
import os
import warnings

import numpy as np
import pytest
from commands import contents, python, save

import gphamil
from gphamil._cli.helper import Helper

T = np.arange(100) / 10


@pytest.fixture(scope="module")
def helper():
    with Helper(jobs=2) as started:
        yield started


def test_a_task_runs_elsewhere_and_its_warnings_and_errors_arrive(helper):
    assert helper.start(os.getpid)() != os.getpid()
    with pytest.warns(gphamil.FitWarning, match="a guess"):
        helper.start(warnings.warn, "a guess", gphamil.FitWarning)()
    with pytest.raises(ValueError, match="the list is empty"):
        helper.start(gphamil.fit, [])()


def test_a_task_gets_its_arguments_as_they_were_when_it_began(helper):
    """The command goes on to fill a fit's caches, while a thread would still be sending it."""
    cache = dict.fromkeys(range(200_000))
    count = helper.start(len, cache)
    cache.clear()
    assert count() == 200_000


def dies_elsewhere(here):
    return "done" if os.getpid() == here else os._exit(1)


def test_the_tasks_of_a_helper_that_died_are_done_here():
    with Helper(jobs=2) as helper:
        assert helper.start(dies_elsewhere, os.getpid())() == "done"
        assert helper.start(os.getpid)() == os.getpid()


def test_one_job_starts_no_process():
    with Helper(jobs=1) as helper:
        assert helper.start(os.getpid)() == os.getpid()


@pytest.mark.slow
def test_the_results_are_those_of_one_process(tmp_path):
    noise = 0.05 * np.random.default_rng(0).normal(size=len(T))
    file = save(tmp_path / "a.csv", "t,x", T, np.exp(-T / 8) * np.cos(6 * T) + noise)
    outputs = []
    for jobs in (1, 2):
        flags = "--noise", 0.005, "--train-until", 7, "--jobs", jobs, "--out", tmp_path / str(jobs)
        done = python("-m", "gphamil", "fit", file, *flags)
        written = {name: x for name, x in contents(tmp_path / str(jobs)).items() if name.endswith(".csv")}
        results = json.loads((tmp_path / str(jobs) / "results.json").read_bytes())
        outputs.append((done.returncode, done.stderr, done.stdout.splitlines()[:-1], written, results))
    assert outputs[0] == outputs[1]
    assert outputs[0][0] == 0 and outputs[0][-1]["backtest"]


def test_a_machine_that_cannot_start_processes_does_without(monkeypatch):
    def refused(*_, **__):
        raise OSError("Function not implemented")

    monkeypatch.setattr("loky.ProcessPoolExecutor", refused)
    with Helper(jobs=2) as helper:
        assert helper.start(os.getpid)() == os.getpid()


def test_no_script_beside_the_data_is_run(tmp_path, monkeypatch):
    for name in ("signal", "random", "loky"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w')")
    file = save(tmp_path / "a.csv", "t,x", T, np.exp(-T / 8) * np.cos(6 * T))
    monkeypatch.chdir(tmp_path)
    done = python(
        "-P", "-m", "gphamil", "fit", file, "--jobs", 2, "--no-backtest", "--out", "out"
    )  # as installed
    assert (done.returncode, done.stderr) == (0, "") and not (tmp_path / "ran").exists()
