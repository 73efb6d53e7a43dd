import numpy as np
import pytest

from tests.helpers import pinball


@pytest.mark.slow
def test_tokyo_with_the_defaults(tokyo, tokyo_fit):
    result = tokyo_fit.to_frame("fitted")
    assert (result[["q50_rhat", "q90_rhat"]] < 1.1).all(axis=1).mean() >= 0.99
    assert result.name[result.q90.idxmax()] == "歌舞伎町一丁目"
    later = tokyo[[f"violent_{year}" for year in (2022, 2023, 2024)]]
    density = np.log1p(later.div(tokyo.area_km2, axis=0))
    assert pinball(density, result.q90, 0.9) < 0.185


@pytest.mark.slow
def test_us_counties_with_the_defaults(us_counties):
    fit = us_counties.sq.fit(
        ["HR60", "HR70", "HR90"], 0.9, transform="log1p", seed=1, progress_bar=False
    )
    estimate = fit.to_frame("fitted").q90
    assert pinball(np.log1p(us_counties[["HR80"]]), estimate, 0.9) < 0.135
