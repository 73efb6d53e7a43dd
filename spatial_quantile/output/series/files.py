"""Write a series' results or maps, in the format that a path's suffix names."""

import os
from pathlib import Path

import pandas as pd

from spatial_quantile.analysis.series.history import HOT_SINCE
from spatial_quantile.analysis.series.tables import (
    PERIOD_DATES,
    long_frame,
    long_tables,
    wide_columns,
)
from spatial_quantile.common.staging import staged
from spatial_quantile.data.attach.columns import attach_results, beside_users
from spatial_quantile.geometry.shapes import rows_with_shapes
from spatial_quantile.output.files import MAP_FORMATS, check_output, write_data
from spatial_quantile.output.formats import DATA_FORMATS
from spatial_quantile.output.formats.tables import Dataset, Periods, count_fields
from spatial_quantile.output.series.content import SeriesContent
from spatial_quantile.output.series.summary import summarise_series

SERIES_COLUMNS = (
    *("pattern", "first_hot", "last_hot", "n_hot", HOT_SINCE),
    *("change", "change_lo", "change_hi", "probability", "direction"),
)


def write_series(
    content: SeriesContent, path: str | os.PathLike[str], overwrite: bool
) -> None:
    """Write one file, as `SeriesFit.to_file` describes."""
    target = check_output(path, overwrite)
    suffix = target.suffix.lower()
    if suffix in DATA_FORMATS:
        write_data(_dataset(content, target), target)
        return
    with staged(target, suffix) as draft:
        if suffix == ".html":
            from spatial_quantile.output.series.page import draw_series_page

            draw_series_page(content).save(draft)
        else:
            MAP_FORMATS[suffix](content.figure(), draft)


def _dataset(content: SeriesContent, target: Path) -> Dataset:
    series, suffix = content.series, target.suffix.lower()
    # A shapefile's ten letters cannot hold a name with a period in it. These come
    # first, since the patterns are quicker once the estimates are known.
    wide = {} if suffix == ".shp" else wide_columns(series)
    form, results = DATA_FORMATS[suffix], content.patterns | content.changes
    results = beside_users(series.frame, results, [HOT_SINCE])
    n_fields = count_fields(series.frame) + len(results) + len(wide)
    results |= wide if n_fields <= (form.max_fields or n_fields) else {}
    is_styled = form.is_styled and bool(rows_with_shapes(series.frame).any())
    return Dataset(
        attach_results(series.frame, pd.DataFrame(results)),
        target.stem,
        list(results),
        content.latest,
        content.summary_map(content.options.show) if is_styled else None,
        str(summarise_series(series)),
        _periods(content, is_styled) if suffix == ".gpkg" else None,
    )


def _periods(content: SeriesContent, is_styled: bool) -> Periods:
    series = content.series
    levels = content.levels_map() if is_styled else None
    dates = PERIOD_DATES if series.timeline.start(0) else ()
    return Periods(long_frame(series, 1), long_tables(series), levels, dates)
