"""Write a series' results or maps, in the format that a path's suffix names."""

import os
from pathlib import Path

import pandas as pd

from spatial_quantile.analysis.series.tables import (
    PERIOD_DATES,
    long_frame,
    wide_columns,
)
from spatial_quantile.common.staging import staged
from spatial_quantile.data.attach.columns import attach_results
from spatial_quantile.geometry.shapes import rows_with_shapes
from spatial_quantile.output.files import check_output, write_data
from spatial_quantile.output.formats import DATA_FORMATS
from spatial_quantile.output.formats.tables import Dataset, count_fields
from spatial_quantile.output.saved.archive import save_fit
from spatial_quantile.output.series.content import SeriesContent
from spatial_quantile.output.series.summary import summarise_series

SERIES_COLUMNS = (
    *("pattern", "first_hot", "last_hot", "n_hot"),
    *("change", "change_lo", "change_hi", "probability", "direction"),
)
LONG_COLUMNS = ("period", *PERIOD_DATES, "observed")


class SeriesExport:
    """A series on its way to any number of files, which share its patterns."""

    def __init__(self, content: SeriesContent) -> None:
        self.content = content

    def write(self, path: str | os.PathLike[str], overwrite: bool) -> None:
        """Write one file, as `SeriesFit.to_file` describes."""
        target = check_output(path, overwrite)
        suffix = target.suffix.lower()
        if suffix in DATA_FORMATS:
            write_data(self._dataset(target), target)
            return
        with staged(target, suffix) as draft:
            if suffix == ".html":
                from spatial_quantile.output.series.page import draw_series_page

                draw_series_page(self.content).save(draft)
            else:
                from spatial_quantile.output.figures.static_map import save_map

                save_map(self.content.figure(), draft)

    def save(self, path: str | os.PathLike[str], overwrite: bool) -> None:
        save_fit(self.content.series, path, overwrite)

    def _dataset(self, target: Path) -> Dataset:
        content, series, suffix = (
            self.content,
            self.content.series,
            target.suffix.lower(),
        )
        form, results = DATA_FORMATS[suffix], content.patterns | content.changes
        # A shapefile's ten letters cannot hold a name with a period in it.
        if suffix != ".shp":
            wide = wide_columns(series, content.estimates)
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
            self._periods(is_styled) if suffix == ".gpkg" else None,
        )

    def _periods(self, is_styled: bool) -> Dataset:
        content = self.content
        frame = long_frame(content.series, content.estimates)
        results = [
            name for name in (*LONG_COLUMNS, *content.estimates) if name in frame
        ]
        levels = content.levels_map() if is_styled else None
        dates = PERIOD_DATES if content.series.timeline.start(0) else ()
        return Dataset(frame, "periods", results, content=levels, dates=dates)
