"""The manual's tutorials run, and its pages agree with the product."""

import re
import shutil
import subprocess
import sys
from types import ModuleType

import numpy as np
import pandas as pd
import pyogrio
import pytest
import typer
from scipy import stats

from spatial_quantile.cli import app
from spatial_quantile.models import priors, settings
from tests.docs.pages import DOCS, ROOT, TUTORIALS, follow
from tests.helpers import grid_frame, grid_series, quick_fit

PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
# Of the studies and the benchmarks.
OTHER_PROGRAMS_FLAGS = {
    *("--chicago", "--flusight", "--maps"),
    "--quick",
    "--tokyo",
    "--counties",
    "--panels",
    "--mixing",
}


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_tutorial(page, tmp_path):
    assert follow(page, tmp_path)

    shown = set(re.findall(r"images/([\w-]+\.png)", text_of(page)))
    drawn = {path.name for path in tmp_path.glob("*.png")}
    assert drawn == {
        name for name in shown if not name.startswith(("qgis-", "briefing"))
    }
    if page.stem == "incidents":
        fields = pyogrio.read_info(tmp_path / "trends.gpkg", layer="areas")["fields"]
        for field in fields[3:]:
            name = re.sub(r"\d{4}$", "2024", re.sub(r"^q\d+(?=_lo|_hi)", "rate", field))
            assert f"`{name}`" in text_of(page)


def test_the_readmes_example(tmp_path):
    assert follow(ROOT / "README.md", tmp_path, kinds=["pycon"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere_in_the_repository(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", text_of(target).lower())
            slugs = [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in titles]
            assert anchor in slugs, (path, anchor)


def test_every_flag_in_the_manual_exists():
    commands = typer.main.get_command(app).commands.values()
    flags = {
        flag
        for command in commands
        for one in command.params
        for flag in (*one.opts, *one.secondary_opts)
    }
    named = {f for page in PAGES for f in re.findall(r"--[a-z][a-z-]*", text_of(page))}
    assert named - flags - OTHER_PROGRAMS_FLAGS == {"--help"}


def developers_code(number):
    return re.findall(r"(?s)```python\n(.*?)```", text_of(DOCS / "development.md"))[
        number
    ]


@pytest.mark.slow
def test_the_developers_new_family_works_from_one_file_and_one_line(tmp_path):
    package = shutil.copytree(ROOT / "spatial_quantile", tmp_path / "spatial_quantile")
    (package / "models/families/poisson.py").write_text(developers_code(1))
    table = package / "models/families/__init__.py"
    table.write_text(text_of(table).replace('"counts",', '"counts",\n    "poisson",'))
    means = np.repeat([5.0, 40.0], 32)
    counts = np.random.default_rng(0).poisson(means[:, None], (64, 12))
    grid_series(counts).to_file(tmp_path / "in.gpkg")
    for line in (
        "fit in.gpkg -c v_* --model poisson --show rate -o fit.sq -o fit.csv",
        "series in.gpkg -c v_* --family poisson -o series.sq --forecast-out next.csv",
        "monitor fit.sq -c v_2024",
        "monitor series.sq -c v_2024",
    ):
        command = [sys.executable, "-m", "spatial_quantile", *line.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    for name in "fit.csv", "next.csv":
        found = pd.read_csv(tmp_path / name)
        assert np.median(abs(found.rate / means - 1)) < 0.06
        assert np.median(abs(found.q90 - stats.poisson.ppf(0.9, means))) <= 1


def test_the_developers_new_model_works(monkeypatch):
    code = developers_code(0)
    module = ModuleType(f"{priors.__name__}.ridge")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(code, vars(module))
    monkeypatch.setitem(priors.PRIORS, "ridge", priors.PriorKind("ridge", True))
    monkeypatch.setattr(settings, "MODELS", (*settings.MODELS, "ridge"))

    frame = grid_frame(8)
    for options in {}, {"tile_size": 50}:
        levels = quick_fit(frame, model="ridge", **options)["q50"]
        assert levels[:16].mean() == pytest.approx(10, abs=0.7)
        assert levels[-16:].mean() == pytest.approx(14, abs=0.7)
