import ctypes
import os
import stat
import struct
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from spatial_quantile import InputError
from spatial_quantile.common import paths, permissions
from spatial_quantile.common.staging import staged
from tests.helpers import grid_frame, quick_fit

has_modes = pytest.mark.skipif(sys.platform == "win32", reason="needs file modes")


@pytest.fixture(scope="module")
def fit():
    return quick_fit(grid_frame(3))


def modes(folder):
    return {stat.S_IMODE(part.stat().st_mode) for part in folder.iterdir()}


def write(path):
    with staged(path) as draft:
        draft.write_text("new")


@has_modes
@pytest.mark.parametrize("folder", ["plain", "odd!"])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.csv", "a.html", "a.sq"])
def test_new_files_get_the_usual_mode_and_replaced_ones_keep_theirs(
    fit, tmp_path, folder, name
):
    (folder := tmp_path / folder).mkdir()
    save = fit.save if name == "a.sq" else fit.to_file
    before = os.umask(0o027)
    try:
        save(folder / name)
    finally:
        os.umask(before)
    assert modes(folder) == {0o640}
    (folder / "a.qml").unlink(missing_ok=True)
    for part in folder.iterdir():
        part.chmod(0o600)
    save(folder / name, overwrite=True)
    assert modes(folder) == {0o600}


@has_modes
def test_a_private_shapefile_stays_private_whatever_the_case_of_its_parts(
    fit, tmp_path
):
    for name in "a.SHP", "a.DBF":
        (tmp_path / name).touch(0o600)
    fit.to_file(tmp_path / "a.shp", overwrite=True)
    assert modes(tmp_path) == {0o600}


@has_modes
def test_a_group_that_cannot_be_kept_does_not_pass_its_rights_on(tmp_path, monkeypatch):
    (path := tmp_path / "a").touch()
    path.chmod(0o660)
    status, real_stat = list(path.stat()), Path.stat
    status[stat.ST_GID] += 1
    monkeypatch.setattr(os, "chown", lambda *_: None)
    monkeypatch.setattr(
        Path,
        "stat",
        lambda p, **k: os.stat_result(status) if p == path else real_stat(p, **k),
    )
    write(path)
    assert stat.S_IMODE(os.stat(path).st_mode) == 0o600


@has_modes
def test_an_access_list_is_kept(tmp_path, monkeypatch):
    # Not every file system has access lists, so the test keeps them itself.
    lists = {tmp_path / "a": struct.pack("<I", 2)}
    (tmp_path / "a").touch()
    monkeypatch.setattr(os, "getxattr", lambda p, _: lists[p], raising=False)
    monkeypatch.setattr(os, "removexattr", lambda *_: None, raising=False)
    monkeypatch.setattr(
        os, "setxattr", lambda p, _, v: lists.update({p.name: v}), raising=False
    )
    write(tmp_path / "a")
    assert lists["draft"] == lists[tmp_path / "a"]


def test_on_windows_the_folder_inherits_and_the_access_list_is_kept(
    tmp_path, monkeypatch
):
    lists, made, mkdir = {}, [], Path.mkdir

    def get_security(path, _what, buffer, _room, size):
        size._obj.value = len(lists[path])
        if buffer is not None:
            buffer.raw = lists[path]
        return buffer is not None

    def set_security(path, what, buffer):
        assert what == permissions.DACL_SECURITY_INFORMATION
        lists[Path(path).name] = buffer.raw

    system = SimpleNamespace(
        GetFileSecurityW=get_security, SetFileSecurityW=set_security
    )
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(advapi32=system), False)
    monkeypatch.setattr(paths, "on_windows", lambda: True)
    monkeypatch.setattr(
        Path, "mkdir", lambda p, mode=0o777: made.append(mode) or mkdir(p, mode)
    )
    write(tmp_path / "a")
    assert set(made) == {0o777} and not lists
    lists[str(tmp_path / "a")] = b"only me"
    write(tmp_path / "a")
    assert lists["draft"] == b"only me"


def test_a_forbidden_folder_is_tried_once_whatever_os_access_says(
    fit, tmp_path, monkeypatch
):
    tries = []

    def forbidden(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    assert os.access(tmp_path, os.W_OK)
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", forbidden)
        with pytest.raises(InputError, match="not writable"):
            fit.to_file(tmp_path / "a.gpkg")
    assert len(tries) == 1


def test_old_files_that_cannot_be_put_back_are_not_deleted(tmp_path, monkeypatch):
    (old := tmp_path / "a.dbf").write_text("only copy")
    replace = Path.replace

    def one_way(source, destination):
        if destination.parent == tmp_path:
            raise PermissionError("in use")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", one_way)
    with pytest.raises(PermissionError), staged(tmp_path / "a.shp", "", [old]) as draft:
        draft.write_text("new")
    assert [part.read_text() for part in tmp_path.rglob("a.*")] == ["only copy"]
