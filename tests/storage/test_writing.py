"""Files are replaced as users expect: without loss, with their modes, through links, and under ~."""

import errno
import os
import stat
from pathlib import Path

import pytest

import gphamil
from gphamil._cli import arguments
from gphamil._cli.output import Output
from gphamil._storage.atomic import write_files

SAVED = Path(__file__).parent.parent / "saved"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_locked_file_stays_and_the_new_one_is_kept_beside_it(tmp_path, monkeypatch):
    def locked(source, target, replace=os.replace):
        if Path(target).name == "b":
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(source, target)

    (tmp_path / "b").write_bytes(b"old")
    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(OSError, match=r"cannot replace .*b \(Permission denied\)") as caught:
        write_files({tmp_path / name: name.encode() for name in "abc"})
    kept = Path(str(caught.value).split()[-1]).name
    assert contents(tmp_path) == {"a": b"a", "b": b"old", "c": b"c", kept: b"b"}


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_an_existing_file_keeps_its_mode_and_a_new_one_gets_the_usual(tmp_path, mode):
    old, new, usual = (tmp_path / name for name in "abc")
    old.touch()
    old.chmod(mode)
    usual.touch()
    write_files({old: b"1", new: b"2"})
    assert (stat.S_IMODE(old.stat().st_mode), new.stat().st_mode) == (mode, usual.stat().st_mode)


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "store").mkdir()
    (link := tmp_path / "link").symlink_to("store/file")
    for content in (b"first", b"second"):
        write_files({link: content})
        assert link.is_symlink() and contents(tmp_path / "store") == {"file": content}
    (tmp_path / "broken").symlink_to("absent/file")
    with pytest.raises(ValueError, match="link into"):
        Output(tmp_path, "a.csv").check(["broken"])


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_the_home_folder_is_expanded(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    gphamil.load(min(SAVED.glob("v2*.nc"))).save("~/fit.nc")
    assert list(contents(tmp_path)) == ["fit.nc"] and gphamil.load("~/fit.nc").records
    options = arguments.parse(["forecast", "~/fit.nc", "--until", "9", "--out=~/runs"])
    assert (options.file, options.out) == (tmp_path / "fit.nc", tmp_path / "runs")
