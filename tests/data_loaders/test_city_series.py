import numpy as np
import pytest

from spatial_quantile import InputError
from spatial_quantile.data_loaders import make_series


def test_the_counts_follow_the_truth():
    frame, truth = make_series(1152, seed=0)
    means = truth.level.mul(frame.population, axis=0).to_numpy()
    scores = (frame.filter(like="cases_") - means) / np.sqrt(means + means**2 / 25)
    assert abs(scores.mean(axis=None)) < 0.03
    assert scores.to_numpy().std() == pytest.approx(1, abs=0.03)
    ratios = truth.change.groupby(truth.pattern).mean().to_dict()
    assert ratios == pytest.approx(
        {"emerging": 5, "fading": 0.2, "none": 1, "persistent": 1}
    )
    assert 0.03 < (truth.pattern != "none").mean() < 0.04


def test_bad_arguments():
    for options in {"freq": "day"}, {"cases": 0}, {"periods": 1}:
        with pytest.raises(InputError):
            make_series(10, **options)
