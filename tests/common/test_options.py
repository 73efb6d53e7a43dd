import pytest

from spatial_quantile.common.options import flags_renamed, option, spelt_as


@pytest.mark.parametrize(
    ("given", "in_python", "as_flag"),
    [
        (["tile_size"], "`tile_size`", "--tile-size"),
        (["model", "sar"], "model='sar'", "--model sar"),
        (["overwrite", True], "overwrite=True", "--overwrite"),
        (["transform", None], "transform=None", "no --transform"),
        (["per", ("a", "b")], "per=('a', 'b')", "--per a --per b"),
        (["crs"], "`crs`", "--points-crs"),
    ],
)
def test_both_spellings(given, in_python, as_flag):
    with spelt_as({}), flags_renamed(crs="points_crs"):
        assert option(*given) == as_flag
    with flags_renamed(crs="points_crs"):
        assert option(*given) == in_python
