"""The usual way to find emerging hot spots, to set beside a series."""

import warnings

import numpy as np
import pandas as pd
from libpysal.weights import KNN, fill_diagonal
from scipy.stats import kendalltau

SIGNIFICANCE = 0.05


def getis_ord_trend(frame, columns):
    """Each area's direction, by a Mann-Kendall test of its Gi* scores through time."""
    from esda import G_Local

    values = frame[columns].div(frame.get("population", 1), axis=0)
    with warnings.catch_warnings():
        # A graph of several parts is no fault here.
        warnings.simplefilter("ignore", UserWarning)
        weights = fill_diagonal(KNN.from_dataframe(frame.centroid.to_frame(), k=5), 1.0)
    scores = np.column_stack(
        [
            G_Local(values[column], weights, "B", permutations=0, star=None).Zs
            for column in columns
        ]
    )
    tau, p = np.array([kendalltau(range(len(columns)), own) for own in scores]).T
    moved = np.where(tau > 0, "rising", "falling")
    return pd.Series(np.where(p < SIGNIFICANCE, moved, "steady"), frame.index)
