"""Saved fits: whole, versioned, and safe to interrupt."""

import dataclasses
import errno
import json
import os
from pathlib import Path

import h5netcdf
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import gphamil
from gphamil import Model, Trajectory, systems
from gphamil._model.term import KINDS
from gphamil._storage.netcdf import FORMAT_VERSION
from gphamil._storage.types import TYPES, Stored
from gphamil.kernels import Gaussian, Kernel, Matern, Periodic, Polynomial

T, LATER = np.linspace(0, 15, 50), np.linspace(15, 20, 6)
RECORD = systems.ALL["duffing"].observe(T, noise=0.02)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("storage") / "fit.nc"
    gphamil.fit(systems.mass_spring.observe(T), Model.paper("polynomial")).save(path)
    return path


@pytest.mark.parametrize(
    ("records", "model", "method"),
    [
        (RECORD, Model.paper("additive", collocation=T), "two_step"),
        (
            [Trajectory(T, RECORD.q, names=["τ", "θ"], units=["s", "rad"]), Trajectory(T + 9, -RECORD.q)],
            Model(friction=True, angles=[0], kernel=Polynomial(2) + Gaussian()),
            "one_step",
        ),
        (
            RECORD,
            Model(
                kernel=Matern([2.0], on="q") * Periodic(20.0, on="q") + 2 * Polynomial(2, 1.0),
                noise=np.array([0.02, 0.04]),
            ),
            "one_step",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_a_loaded_fit_is_the_same_fit(tmp_path, records, model, method):
    fit = gphamil.fit(records, model, method)
    fit.save(tmp_path / "fit.nc")
    loaded = gphamil.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded.forecast(LATER, 2, 3).samples, fit.forecast(LATER, 2, 3).samples)
    assert loaded.summary() == fit.summary()
    for ours, theirs in zip(loaded.records, fit.records, strict=True):
        np.testing.assert_array_equal(ours.y, theirs.y)
        assert (ours.names, ours.units, ours.p is None) == (theirs.names, theirs.units, theirs.p is None)
    loaded.save(tmp_path / "again.nc")
    assert gphamil.load(tmp_path / "again.nc").summary() == fit.summary()


def test_the_format_names_every_field_of_every_term():
    terms = {kind: cls for kind, cls in KINDS.items() if cls.__module__.startswith("gphamil.")}
    assert len(terms) > 15
    for kind, cls in terms.items():
        assert TYPES[kind].cls is cls
        assert set(TYPES[kind].fields.values()) == {field.name for field in dataclasses.fields(cls)}


def test_a_class_and_its_fields_may_be_renamed_without_a_new_format(monkeypatch, tmp_path):
    @dataclasses.dataclass
    class Rival:
        name: str
        log_marginal_likelihood: float

    def structure(path):
        with h5netcdf.File(path) as saved:
            return json.loads(saved.attrs["structure"])

    released = Path(__file__).parent.parent / "saved" / "v2_drive.nc"
    renamed = Stored(Rival, description="name", log_evidence="log_marginal_likelihood")
    monkeypatch.setitem(TYPES, "ranked", renamed)
    fit = gphamil.load(released)
    assert "drive" in fit._posterior.ranking[0].name
    fit.save(tmp_path / "again.nc")
    assert structure(tmp_path / "again.nc")["ranking"] == structure(released)["ranking"]


def test_the_file_is_plain_netcdf(file):
    with xr.open_dataset(file, engine="h5netcdf") as data:
        assert data.attrs["format_version"] == FORMAT_VERSION
        np.testing.assert_array_equal(data["records_0_t"], T)


def test_damaged_foreign_and_newer_files_are_refused(file, tmp_path):
    whole, path = file.read_bytes(), tmp_path / "other.nc"
    at = whole.index(T[5:9].tobytes())
    for content, cause in [
        (whole[: len(whole) // 2], "truncated"),
        (b"", "not a gphamil fit"),
        (b"t,q\n0,1\n", "not a gphamil fit"),
        (whole[:at] + bytes(8) + whole[at + 8 :], "checksum"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            gphamil.load(path)
    xr.Dataset({"x": ("n", [1.0])}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    path.write_bytes(whole)
    with h5netcdf.File(path, "a") as newer:
        newer.attrs["format_version"] = FORMAT_VERSION + 1
    for name, cause in [
        ("foreign.nc", "some other"),
        ("other.nc", "upgrade gphamil"),
        ("absent.nc", "cannot open"),
    ]:
        with pytest.raises(ValueError, match=cause):
            gphamil.load(tmp_path / name)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_file_whole(file, tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    (tmp_path / "fit.nc").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        gphamil.load(file).save(tmp_path / "fit.nc")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"fit.nc": b"earlier"}


def test_a_custom_kernel_forecasts_but_says_that_it_cannot_be_saved(tmp_path):
    class Cauchy(Kernel):
        def evaluate(self, x, y):
            return 1 / (1 + jnp.sum((x - y) ** 2) / 9)

    fit = gphamil.fit(RECORD, Model(kernel=Cauchy(on="q") + Polynomial(2, on="p"), friction=False))
    truth = systems.ALL["duffing"].simulate([0, *LATER])[1:]
    np.testing.assert_allclose(fit.forecast(LATER, draws=2).median, truth, atol=0.1)
    with pytest.raises(ValueError, match="custom kernel Cauchy cannot be saved"):
        fit.save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())
