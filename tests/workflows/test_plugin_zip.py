import configparser
import json
import platform
import sys
import zipfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

from spatial_quantile.cli import app
from spatial_quantile.qgis_plugin.record import launcher

CONTACTS = {
    "email": "maps@example.org",
    "tracker": "https://example.org/a%20b/issues",
    "repository": "https://example.org/code",
}


def write_zip(folder, **contacts):
    flags = [f"--{name}={value}" for name, value in contacts.items()]
    return CliRunner().invoke(app, ["qgis-plugin", "-o", str(folder / "a.zip"), *flags])


@pytest.mark.parametrize("contacts", [{}, CONTACTS])
def test_the_zip_has_what_the_repository_asks_for_and_invents_nothing(
    tmp_path, contacts
):
    assert write_zip(tmp_path, **contacts).exit_code == 0
    folder = zipfile.Path(tmp_path / "a.zip", "spatial_quantile_qgis/")
    metadata = configparser.ConfigParser()
    metadata.read_string((folder / "metadata.txt").read_text())
    assert {k: v for k, v in metadata["general"].items() if k in CONTACTS} == contacts
    licence = Path(__file__).parents[2] / "LICENSE"
    assert (folder / "LICENSE").read_text() == licence.read_text()
    record = json.loads((folder / "python.json").read_text())
    assert record["architecture"] == platform.machine()


@pytest.mark.parametrize("contact", [{"email": "a@b\nversion=9"}, {"tracker": "here"}])
def test_a_contact_that_is_none_is_refused(tmp_path, contact):
    assert "must look like" in write_zip(tmp_path, **contact).output
    assert not list(tmp_path.iterdir())


def test_on_a_mac_the_child_starts_in_the_recorded_architecture(monkeypatch):
    environment = {"DYLD_LIBRARY_PATH": "/opt/lib", "HOME": "/home"}
    monkeypatch.setattr(sys, "platform", "linux")
    assert launcher("x86_64", environment) == []
    monkeypatch.setattr(sys, "platform", "darwin")
    assert launcher("arm64", environment) == [
        *("/usr/bin/arch", "-arm64", "-x86_64", "-e", "DYLD_LIBRARY_PATH=/opt/lib")
    ]
    assert launcher("x86_64", {})[1] == "-x86_64" and launcher("", {}) == []
