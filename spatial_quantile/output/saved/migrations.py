"""Fill in what files from earlier releases lack."""

from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.columns import numeric_column
from spatial_quantile.data.transforms import to_data


def migrate(stored: dict[str, dict[str, Any]], frame: pd.DataFrame) -> None:
    """Complete a file's parts, which are given by their keys in the format."""
    observations = stored["observations"]
    if "raw" not in observations:
        _add_raw_values(observations, frame)


def _add_raw_values(observations: dict[str, Any], frame: pd.DataFrame) -> None:
    rates = to_data(observations["values"], observations["transform"])
    exposure = observations.setdefault("denominators", None)
    area, column = observations["area"], observations["repeat"]
    if (column < 0).any():
        # Measured points are not in the saved frame.
        observations["raw"] = rates if exposure is None else rates * exposure
        return
    table = [numeric_column(frame, label) for label in observations["labels"]]
    observations["raw"] = raw = np.array(table)[column, area]
    if exposure is None and observations["per"] is not None:
        # The first files kept no denominators. Any serves for a value of 0.
        known = rates != 0
        observations["denominators"] = np.divide(
            raw, rates, np.ones(len(raw)), where=known
        )
