"""Files are replaced as users expect: all or none, with their modes, through links, and under ~."""

import errno
import os
import stat
from pathlib import Path

import pytest

import gphamil
from gphamil._cli import arguments, folders
from gphamil._storage.atomic import write_files

SAVED = Path(__file__).parent / "saved"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("existing", ["abc", "b", ""])
@pytest.mark.parametrize("fault", [PermissionError(errno.EACCES, "Permission denied"), KeyboardInterrupt()])
def test_a_locked_file_leaves_all_files_old(tmp_path, monkeypatch, links, existing, fault):
    for name in existing:
        (tmp_path / name).write_bytes(b"old")
    before, replace = contents(tmp_path), os.replace

    def locked(source, target):
        if Path(target).name == "b":
            raise fault
        replace(source, target)

    def unsupported(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not links:
        monkeypatch.setattr(os, "link", unsupported)
    files = {tmp_path / name: b"new" for name in "abc"}
    with monkeypatch.context() as patch, pytest.raises(type(fault)) as caught:
        patch.setattr(os, "replace", locked)
        write_files(files)
    assert contents(tmp_path) == before
    assert isinstance(fault, KeyboardInterrupt) or caught.value.filename == str(tmp_path / "b")
    write_files(files)
    assert contents(tmp_path) == dict.fromkeys("abc", b"new")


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
        folders.check_output(tmp_path, ["broken"], None)


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_the_home_folder_is_expanded(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    gphamil.load(min(SAVED.glob("v2*.nc"))).save("~/fit.nc")
    assert list(contents(tmp_path)) == ["fit.nc"] and gphamil.load("~/fit.nc").records
    options = arguments.parse(["forecast", "~/fit.nc", "--until", "9", "--out=~/runs"])
    assert (options.file, options.out) == (tmp_path / "fit.nc", tmp_path / "runs")
