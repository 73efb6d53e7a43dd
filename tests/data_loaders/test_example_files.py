import numpy as np
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning, read_layer, read_table
from spatial_quantile.data_loaders import write_example_files


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_example_files(tmp_path_factory.mktemp("city"))[0].parent


def test_the_incidents_add_up_to_the_yearly_table(folder):
    tracts = read_layer(folder / "tracts.gpkg")
    tracts = tracts.sq.join_table(folder / "burglaries.csv", "GEOID")
    tracts = tracts.sq.count(
        folder / "incidents.csv", "date", where={"offence": "Burglary"}
    )
    counted, listed = tracts.filter(like="count_"), tracts.filter(like="burglaries_")
    assert listed.shape == (576, 8)
    np.testing.assert_array_equal(counted, listed)


def test_a_mark_in_an_unfitted_column_is_not_blamed_for_the_estimates(folder):
    with pytest.warns(SpatialQuantileWarning) as caught:
        read_table(
            folder / "census/rent_2023.csv", keys=["GEO_ID"], needed=["B25071_001E"]
        )
    (message,) = (str(one.message) for one in caught if "'**'" in str(one.message))
    assert "unfitted" in message and "too high" not in message


def test_nothing_is_replaced_unasked(tmp_path):
    (tmp_path / "incidents.csv").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        write_example_files(tmp_path)
    assert (tmp_path / "incidents.csv").read_text() == "mine"
    assert not (tmp_path / "tracts.gpkg").exists()
