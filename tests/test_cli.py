import geopandas as gpd
from typer.testing import CliRunner

from spatial_quantile.cli import app


def test_demo(tmp_path):
    run = CliRunner().invoke(app, ["demo", "--out", str(tmp_path)])
    assert run.exit_code == 0, run.output
    assert "78 areas" in run.output and "Converged" in run.output
    areas = gpd.read_file(tmp_path / "st_louis.gpkg", layer="areas")
    assert (tmp_path / "st_louis.png").read_bytes().startswith(b"\x89PNG")
    assert "Cape Girardeau" in (tmp_path / "st_louis.html").read_text(encoding="utf-8")
    assert areas.NAME[areas.q90.idxmax()] == "St. Louis City"
