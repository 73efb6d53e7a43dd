import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import spatial_quantile
from spatial_quantile import InputError, SpatialQuantileWarning
from tests.helpers import grid_frame, pinball, quick_fit

PAST, LATER = ["y0", "y1", "y2", "y3"], ["y4", "y5"]


@pytest.fixture(scope="module")
def frame():
    frame = grid_frame(years=6)
    frame.loc[3, "y1"] = frame.loc[8, "y5"] = np.nan
    codes = [f"a{row}" for row in range(25)]
    return frame.assign(code=codes, pop=np.arange(25) + 50, pop2=np.arange(25) + 60)


@pytest.fixture(scope="module")
def fit(frame):
    return quick_fit(frame, PAST, p=(0.1, 0.5, 0.9), per="pop", transform="sqrt")


def test_losses_are_on_the_fitted_scale(frame, fit):
    past, later = (
        np.sqrt(frame[years].div(frame["pop"], axis=0)).to_numpy()
        for years in (PAST, LATER)
    )
    scores, estimates = fit.score(LATER), fit.to_frame("fitted")
    assert scores.index.name == "p" and tuple(scores.index) == fit.levels
    for p, extreme in (0.1, np.nanmin), (0.5, np.nanmax), (0.9, np.nanmax):
        estimate = estimates[f"q{100 * p:.0f}"].to_numpy()
        assert scores.loc[p].to_dict() == pytest.approx(
            {
                "pinball": pinball(later, estimate, p),
                "pinball_raw": pinball(later, np.nanquantile(past, p, axis=1), p),
                "pinball_max": pinball(later, extreme(past, axis=1), p),
                "below": (later <= estimate[:, None]).sum() / 49,
                "n_values": 49,
            }
        )


def test_a_new_frame_is_aligned_by_label(frame, fit, tmp_path):
    fit.save(tmp_path / "fit.sq")
    loaded = spatial_quantile.load(tmp_path / "fit.sq")
    shuffled = frame.sample(frac=1, random_state=0)
    rates = frame[LATER].div(frame["pop"], axis=0)
    for options in (
        {"frame": shuffled[LATER]},
        {"frame": shuffled.to_crs(4326)},
        {"frame": (2 * frame[[*LATER, "pop"]])},
        {"frame": rates, "per": None},
        {"frame": frame[LATER].assign(n=frame["pop"]), "per": ["n", "pop"]},
    ):
        pd.testing.assert_frame_equal(loaded.score(LATER, **options), fit.score(LATER))
    assert fit.score("y4", frame=shuffled[:7]).n_values.eq(7).all()


def test_km2_comes_from_the_fitted_shapes(frame):
    fit = quick_fit(frame.set_index("code"), PAST, per="km2")
    new = frame.set_index("code")[LATER][::-1]
    pd.testing.assert_frame_equal(fit.score("y*", frame=new), fit.score(LATER))


@pytest.mark.parametrize("witness", ["geometry", "code", "y0"])
def test_renumbered_rows_are_refused(frame, fit, witness):
    new = frame.to_crs(4326)[["y4", witness]]
    for rows in new[::-1], new[5:]:
        with pytest.raises(InputError, match=f"another order.*{witness}"):
            fit.score("y4", frame=rows.reset_index(drop=True))


def test_frames_that_cannot_be_used(frame, fit):
    for new, message in (
        (frame.set_index("code"), "labels that the fit lacks: 'a0'"),
        (frame.iloc[[0, 0, 1]], "repeats 0"),
        (frame["y4"], "must be a DataFrame"),
        (frame[PAST], "not a column"),
        (frame[:0], "no observations"),
        (-frame[LATER], "'y4' is negative"),
    ):
        with pytest.raises(InputError, match=message):
            fit.score("y4", frame=new)


def test_a_repeated_index_must_be_identical(frame):
    frame = frame.set_axis(np.arange(25) // 2)
    fit = quick_fit(frame, PAST)
    pd.testing.assert_frame_equal(fit.score("y4", frame=frame), fit.score("y4"))
    assert fit.monitor("y4", false_alarms=0.1).index.equals(frame.index)
    with pytest.raises(InputError, match="exactly the fitted index"):
        fit.score("y4", frame=frame[::-1])


def test_yearly_denominators_need_a_new_one(frame):
    fit = quick_fit(frame, ["y0", "y2"], per=["pop", "pop2"])
    with pytest.raises(InputError, match="denominator for each column"):
        fit.score("y4")
    assert fit.score("y4", per="pop2").pinball.lt(0.02).all()


def test_point_data(frame):
    sales = gpd.GeoDataFrame(
        {"price": frame[["y0", "y2", "y3"]].to_numpy().ravel(), "pop": 1.0},
        geometry=frame.centroid.repeat(3).array,
    )
    with_points = quick_fit(
        frame, sales, fit=spatial_quantile.fit_points, value="price", per="pop"
    )
    with pytest.raises(InputError, match="each point's value"):
        with_points.score("y4")
    pd.testing.assert_series_equal(
        with_points.score("y4", per=None).pinball_raw,
        quick_fit(frame, ["y0", "y2", "y3"]).score("y4").pinball_raw,
    )
    assert with_points.monitor("y4", per=None, false_alarms=0.1).p_value.notna().all()


def test_only_fitted_values_draw_a_warning(frame, fit):
    for new in None, frame[:9]:
        with pytest.warns(SpatialQuantileWarning, match="already seen 'y0'"):
            fit.score(["y0", "y4"], frame=new)
    fit.score("y0", frame=frame[["y4"]].set_axis(["y0"], axis=1))


def test_rivals_are_scored_on_the_same_cells(frame):
    frame = frame.copy()
    frame.loc[[6, 12], PAST] = np.nan
    fit = quick_fit(frame, PAST)
    rest = fit.score("y4", frame=frame.drop([6, 12]))
    pd.testing.assert_frame_equal(fit.score("y4"), rest)
    held_out = fit.score("y4", frame=frame.loc[[6, 12]])
    assert held_out.pinball.notna().all() and held_out.pinball_raw.isna().all()
