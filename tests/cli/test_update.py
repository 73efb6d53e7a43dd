"""The monthly routine, from files alone."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatial_quantile as sq
from tests.data.published.towns import long, town
from tests.helpers import months, quick_series, run

COUNTS = np.random.default_rng(0).poisson(12, (36, 15))
COUNTS[7, 12] = 60
UPDATE = "update s.sq --out s.sq --overwrite --time date --events-on code --events"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    frame = town().join(
        pd.DataFrame(COUNTS[:, :12], columns=[f"n_{m}" for m in months(12)])
    )
    quick_series(frame, "n_*").save(path := tmp_path_factory.mktemp("saved") / "s.sq")
    return path


@pytest.fixture(autouse=True)
def folder(saved, tmp_path, monkeypatch):
    shutil.copy(saved, tmp_path)
    monkeypatch.chdir(tmp_path)


def events(month, days=28):
    """Month 0 is the series' last, and 1 is January 2025."""
    codes = town()["code"].repeat(COUNTS[:, 11 + month]).to_numpy()
    period, day = pd.Period("2024-12") + month, np.arange(len(codes))
    day = day % (period.days_in_month if days == 28 else 28) + 1
    rows = pd.DataFrame({"code": codes, "date": [f"{period}-{n:02}" for n in day]})
    return rows if days == 28 else rows[day <= days]


def update(*tables, more="", code=0):
    pd.concat(tables).to_csv("new.csv", index=False)
    return " ".join(run(f"{UPDATE} new.csv {more}", code).split())


def stored(period):
    return sq.load("s.sq").to_frame().filter(regex=f"^(n|count)_{period}").iloc[:, -1]


def test_a_month_is_judged_taken_and_briefed_and_a_second_run_changes_nothing(saved):
    outputs = "--report b.html --alerts-out a.csv"
    assert "Took in 2025-01" in update(events(1), more=outputs)
    assert stored("2025-01").tolist() == COUNTS[:, 12].tolist()
    judged = sq.load(saved).monitor("n", frame=town().assign(n=COUNTS[:, 12]))
    alerts = pd.read_csv("a.csv")
    np.testing.assert_allclose(alerts["p_value"], judged["p_value"], rtol=1e-6)
    assert alerts["alert"][7] and alerts["observed_count"][7] == 60

    first = [Path(name).read_bytes() for name in ("s.sq", "b.html", "a.csv")]
    assert "already has 2025-01, and is unchanged" in update(events(1), more=outputs)
    assert first == [Path(name).read_bytes() for name in ("s.sq", "b.html", "a.csv")]


def test_late_rows_cannot_wipe_a_month_but_a_revision_replaces_it():
    said = update(events(0)[28:31], events(1))
    assert "Left out the rows for '2024-12'" in said and "Took in 2025-01" in said
    assert stored("2024-12").tolist() == COUNTS[:, 11].tolist()
    assert "Revised 2024-12" in update(events(0), events(0)[:3], more="--revise")
    assert stored("2024-12").sum() == COUNTS[:, 11].sum() + 3


def test_a_skipped_month_is_noticed_and_can_follow():
    assert "skips '2025-01'" in update(events(2))
    assert "Took in 2025-01" in update(events(1))
    assert sq.load("s.sq").periods[-2:] == ("2025-01", "2025-02")


def test_a_part_of_a_month_waits(saved):
    assert "only partly reported" in update(events(1, days=12), code=1)
    assert Path("s.sq").read_bytes() == saved.read_bytes()
    for _ in range(2):
        assert "2025-02 looks only partly" in update(events(1), events(2, days=1))
        assert sq.load("s.sq").periods[-1] == "2025-01"


def test_a_failed_run_leaves_the_old_series(saved, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(sq.SeriesFit, "report", fail)
    assert "No space" in update(events(1), more="--report b.html", code=1)
    assert Path("s.sq").read_bytes() == saved.read_bytes()


def test_a_long_table_and_a_column_that_names_no_period():
    long(COUNTS[:, 12:13], ["2025-01"]).to_csv("long.csv")
    start = "update s.sq -o s.sq --overwrite --on code --table"
    assert "Took in 2025-01" in run(f"{start} long.csv --time when --value n")
    town().assign(n=COUNTS[:, 13])[["code", "n"]].to_csv("wide.csv")
    assert "Took in 2025-02" in run(f"{start} wide.csv -c n")
    assert "is unchanged" in run(f"{start} wide.csv -c n")


def test_monitor_takes_the_same_file_and_judges_its_own_month(saved):
    events(3).to_csv("march.csv")
    said = run("monitor s.sq --events march.csv --time date --events-on code")
    assert "In 2025-03," in said
    assert Path("s.sq").read_bytes() == saved.read_bytes()
