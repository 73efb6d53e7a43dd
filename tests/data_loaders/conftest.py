import geopandas as gpd
import pytest
import shapely

from spatial_quantile.data_loaders import tokyo_sources
from spatial_quantile.data_loaders.download import CACHE_VARIABLE

# Code, name, land or water, square metres, residents. The figures are made up.
PARTS = [
    ("13101001001", "桜ケ丘一丁目", 8101, 1e5, 10),
    ("131010020", "一番町", 8101, 1e4, 20),
    ("131010020", "一番町", 8101, 3e4, 0),
    ("131010031", "栄町", 8101, 1e4, 1),
    ("131010032", "栄町", 8101, 2e4, 2),
    ("131010040", "三崎町二丁目", 8101, 1e4, 0),
    ("131010050", "静町", 8101, 1e4, 0),
    ("131019990", None, 8101, 1e4, 0),
    ("131010060", "‐", 8154, 1e4, 5),
    ("131020010", "栄町", 8101, 1e4, 0),
    ("132010010", "栄町", 8101, 1e4, 0),
]
POLICE = """\
市区町丁,総合計,粗暴犯計
千代田区桜ヶ丘１丁目,2500,1234
千代田区一番町,9,2
千代田区栄町,9,3
千代田区三崎町２丁目,9,4
千代田区神田三崎町２丁目,9,1
千代田区以下不詳,0,0
千代田区計,2536,1244
中央区栄町,9,7
中央区計,9,7
八王子市栄町,9,8
千代田区,2536,1244
２３区計,2545,1251
他県,1,1
合計,2555,1260
"""


@pytest.fixture(autouse=True)
def never_reach_the_publishers(monkeypatch, tmp_path):
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.setattr(tokyo_sources, "POLICE_BASE_URL", "unset/")
    monkeypatch.setattr(tokyo_sources, "ESTAT_BASE_URL", "unset/")


@pytest.fixture
def police_text():
    return POLICE


@pytest.fixture
def violent_counts():
    return [1234, 2, 3, 5, 0, 0, 7]


@pytest.fixture
def small_areas():
    return gpd.GeoDataFrame(
        PARTS,
        columns=["KEY_CODE", "S_NAME", "HCODE", "AREA", "JINKO"],
        geometry=[
            shapely.box(139 + i / 64, 35, 139 + (i + 1) / 64, 35.01)
            for i in range(len(PARTS))
        ],
        crs=6668,
    )


@pytest.fixture
def raw(tmp_path, small_areas):
    """A folder of made-up files for 2017, in the publishers' forms."""
    folder = tmp_path / "raw 資料"
    (folder / "census").mkdir(parents=True)
    small_areas.to_file(folder / "census/r2ka13.shp", encoding="cp932")
    (folder / "census/r2ka13.cpg").unlink(missing_ok=True)
    (folder / "H29.csv").write_bytes(POLICE.encode("cp932"))
    return folder
