"""Read formats 1 and 2, in which a file was a few flat parts."""

from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.summaries import Estimate
from spatial_quantile.common.columns import numeric_column
from spatial_quantile.data.transforms import to_data
from spatial_quantile.models.families import family_named
from spatial_quantile.models.families.base import Units
from spatial_quantile.models.posterior import SeriesPeriod
from spatial_quantile.output.saved.layout import attributes, build


def from_flat_parts(parts: dict[str, Any], frame: pd.DataFrame) -> dict[str, Any]:
    """Give the keys of a fit or a series, from each part's own."""
    if "raw" not in parts["observations"]:
        _add_raw_values(parts["observations"], frame)
    kept = parts.keys() & {"observations", "graph", "settings", "timeline", "paths"}
    found = {name: build(name, parts[name]) for name in kept}
    if "outlook" in parts:
        family = family_named(
            "counts" if parts["outlook"]["is_counts"] else "continuous"
        )
        forecaster = build("forecaster", parts["outlook"], family=family)
        return found | {"family": family, "forecaster": forecaster}

    old, own, levels = (
        parts["posterior"],
        found["observations"],
        found["settings"].levels,
    )
    family = family_named("continuous" if old.get("shapes") is None else "counts")
    scaling = old["centre"], old["scale"], old.get("overall_rate", 1) / own.per_unit
    units = Units(own.transform, own.per_unit, old.get("exposure"), *scaling)
    rows = old["standard"]
    draws = family.label(levels, rows[: len(levels)], rows[-1], units)
    tables = [parts["estimates"][key] for key in attributes("estimate")]
    origin = build("run", old)
    if old.get("period") is not None:
        origin, tables = SeriesPeriod(old["period"], old["is_forecast"]), tables[:5]
    estimates = dict(zip(draws, map(Estimate, *tables), strict=True))
    named = {"family": family, "draws": draws, "origin": origin, "estimates": estimates}
    return found | named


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
