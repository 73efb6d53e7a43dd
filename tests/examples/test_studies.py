import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import grid_frame

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_quickly(script, out):
    command = [
        sys.executable,
        EXAMPLES / script,
        "--quick",
        "--workers=1",
        "--out",
        out,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_simulation_study_runs_and_resumes(tmp_path):
    pytest.importorskip("spreg", reason="needs the examples extra")
    run_quickly("simulation_study.py", tmp_path)
    first = pd.read_csv(tmp_path / "simulation.csv")
    assert first.method.nunique() == 8
    assert 0.7 < (first.mse / first.paper_mse).median() < 1.4

    journal = tmp_path / "journal.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:-2]) + lines[-2][:30])
    run_quickly("simulation_study.py", tmp_path)
    resumed = journal.read_text().splitlines(keepends=True)
    assert resumed[:-2] == lines[:-2] and len(resumed) == len(lines)
    pd.testing.assert_series_equal(
        pd.read_csv(tmp_path / "simulation.csv").mse, first.mse
    )


@pytest.mark.slow
def test_the_accuracy_study_runs(tmp_path):
    pytest.importorskip("esda", reason="needs the examples extra")
    run_quickly("accuracy_study.py", tmp_path)
    verdict = pd.read_csv(tmp_path / "count_verdict.csv")
    assert verdict["over BYM"][0] < 1 and verdict["over empirical Bayes"][0] < 1
    assert pd.read_csv(tmp_path / "count_intervals.csv")["all"].min() > 0.85
    accuracy = pd.read_csv(tmp_path / "accuracy.csv").query("model == 'auto'")
    assert accuracy.over_horseshoe.median() < 0.6
    effects = pd.read_csv(tmp_path / "covariates.csv").query("covariate == 'patchy'")
    assert effects.estimate.between(0.3, 0.7).all()
    assert pd.read_csv(tmp_path / "monitoring.csv").false_alerts.max() < 0.1


@pytest.mark.slow
def test_the_series_study_runs(tmp_path):
    pytest.importorskip("esda", reason="needs the examples extra")
    run_quickly("series_study.py", tmp_path)
    changes = pd.read_csv(tmp_path / "changes.csv").iloc[0]
    assert changes["false"] < 0.03 < changes["Gi* false"]
    assert pd.read_csv(tmp_path / "alerts.csv").found[0] > 0.6
    assert pd.read_csv(tmp_path / "ahead.csv")["above q90"].between(0.02, 0.2).all()
    assert pd.read_csv(tmp_path / "sums.csv")["districts cover"][0] > 0.85
    assert pd.read_csv(tmp_path / "shocks.csv").marked[0] < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "option", "path", "named"),
    [
        ("series_study.py", "--panels", ".", "chicago.gpkg"),
        ("series_study.py", "--flusight", ".", "states.gpkg"),
        ("accuracy_study.py", "--counties", "absent.gpkg", "absent.gpkg"),
    ],
)
def test_a_missing_file_is_named_before_any_work(script, option, path, named, tmp_path):
    pytest.importorskip("esda", reason="needs the examples extra")
    command = [sys.executable, EXAMPLES / script, "--quick", option, path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 2
    assert named in done.stderr.partition("cannot find")[2]
    assert not list(tmp_path.iterdir())


def test_a_path_from_home_or_inside_an_archive_is_not_missing(tmp_path, monkeypatch):
    pytest.importorskip("esda", reason="needs the examples extra")
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setenv("HOME", str(tmp_path))
    from accuracy_study import missing_data

    grid_frame(2).to_file(tmp_path / "a.gpkg")
    archive = shutil.make_archive(tmp_path / "b", "zip", tmp_path, "a.gpkg")
    paths = ["~", "~/a.gpkg", f"{archive}!a.gpkg", "~/absent.gpkg"]
    cases = [{"part": "accuracy"}, *({"path": path} for path in paths)]
    assert list(missing_data(cases)) == ["~/absent.gpkg"]


@pytest.mark.slow
def test_the_rates_study_runs(tmp_path):
    run_quickly("rates_study.py", tmp_path)
    for part in "withheld", "groups", "shares":
        row = pd.read_csv(tmp_path / f"{part}.csv").iloc[0]
        assert row["ratio"] < 1 and row["cover"] > 0.85
