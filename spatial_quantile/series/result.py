"""The result of a series' fit."""

import os
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import pandas as pd

from spatial_quantile.analysis.hotspots import DEFAULT_PROBABILITY, DEFAULT_TOP
from spatial_quantile.data.attach.columns import attach_results, on_areas
from spatial_quantile.output.options import (
    DEFAULT_CLASSES,
    DEFAULT_PALETTE,
    Palette,
    Scheme,
    SeriesOptions,
    refuse_page_options,
)
from spatial_quantile.output.summary import Summary
from spatial_quantile.result import Level, QuantileFit, Result

# These load numba and the map libraries, so the methods import them when called.
if TYPE_CHECKING:
    import folium

    from spatial_quantile.analysis.series.fitted import FittedSeries  # noqa: F401
    from spatial_quantile.output.series.content import SeriesContent


class SeriesFit(Result["FittedSeries"]):
    """Each area's path through time, and what comes next.

    Made by `spatial_quantile.fit_series` or ``gdf.sq.fit_series``. Wherever a method
    takes a period, it may be one of `periods`, a column's label or a date.

    Examples
    --------
    The examples of the methods all go on from this series. The year 2024 is held back.

    >>> from spatial_quantile.data_loaders import make_series
    >>> city, truth = make_series(300, seed=1, periods=8)
    >>> years = [f"cases_{year}" for year in range(2017, 2024)]
    >>> series = city.sq.fit_series(years, per="population", per_unit=1000, seed=1)
    """

    @property
    def periods(self) -> tuple[str, ...]:
        """The names of the periods in order, with any that had no column.

        Examples
        --------
        >>> series.periods[:2]
        ('2017', '2018')
        """
        return self._fitted.timeline.names

    @property
    def season(self) -> float | None:
        """The periods in a cycle, or None if no season was fitted.

        Examples
        --------
        >>> print(series.season)
        None
        """
        return self._fitted.timeline.season

    @property
    def family(self) -> str:
        """What the values were taken to be: ``"counts"`` or ``"continuous"``.

        Examples
        --------
        >>> series.family
        'counts'
        """
        return self._fitted.family.name

    @property
    def coefficients(self) -> pd.DataFrame:
        """The covariates' effects, as `QuantileFit.coefficients` gives them.

        Examples
        --------
        >>> list(series.coefficients.columns)
        ['mean', 'lo', 'hi']
        """
        from spatial_quantile.analysis.series.tables import coefficients

        return coefficients(self._fitted)

    def update(
        self,
        columns: Any,
        *,
        frame: pd.DataFrame | None = None,
        per: Any = ...,
        withheld: tuple[int, int] | None = None,
    ) -> "SeriesFit":
        """A new series with later periods added. This one is not changed.

        It keeps the constants that were learnt, and so is quicker than a new fit.

        Parameters
        ----------
        columns : list of labels or glob
            Each is the period that its name holds, or else the next. A column for a
            period that the series has replaces its values, and the change is reported.
            Where that column is empty, the old values stay.
        frame : DataFrame, optional
            Holds the columns and any covariates, on the fitted index. By default they
            are in the fitted frame.
        per : label, list or glob, optional
            The new denominators. By default they are the fitted ones' successors, such
            as ``population_2025``, or else the latest.
        withheld : pair of int, optional
            The range of the withheld counts, if it is not the series' own.

        Examples
        --------
        >>> series.update("cases_2024").periods[-1]
        '2024'
        """
        from spatial_quantile.series.updating import update

        return SeriesFit(update(self._fitted, columns, frame, per, withheld))

    def places(self, columns: Any, *, frame: pd.DataFrame | None = None) -> list[int]:
        """The positions among the periods at which `update` would put these columns.

        Examples
        --------
        >>> series.places(["cases_2023", "cases_2024"])
        [6, 7]
        """
        from spatial_quantile.series.updating import find_places

        return find_places(self._fitted, list(columns), frame)

    @property
    def selection(self) -> tuple[str, ...]:
        """The flags that chose a file's rows, if a command made the series.

        Examples
        --------
        >>> series.selection
        ()
        """
        return self._fitted.selection

    def at(self, period: Any = None) -> QuantileFit:
        """One period, by default the last, as estimated from all of them.

        It has every map, export and hotspot call of a fit.

        Examples
        --------
        >>> rates = series.at(2020)["rate"]
        >>> len(rates)
        300
        """
        from spatial_quantile.analysis.series.periods import fit_at

        series = self._fitted
        place = series.last if period is None else series.place(period)
        return QuantileFit(fit_at(series, place))

    def forecast(
        self, steps: int = 1, *, per: Any = ..., frame: pd.DataFrame | None = None
    ) -> QuantileFit:
        """The quantiles of the value to come, so many periods after the last.

        One value in ten will exceed ``q90``. Its interval shows how far the area's
        underlying level may turn out to lie from the one forecast.

        Parameters
        ----------
        steps : int
        per : label or "km2", optional
            That period's denominator, by default the latest.
        frame : DataFrame, optional
            Values for that period, on the fitted index: of the covariates, as in
            ``pm10_2025`` or ``pm10``, and of the denominator. Without it, each
            covariate keeps its last value.

        Examples
        --------
        >>> ahead = series.forecast()
        >>> ahead.to_file("2024.gpkg")
        """
        from spatial_quantile.analysis.series.periods import forecast

        return QuantileFit(forecast(self._fitted, steps, per, frame))

    def change(
        self,
        since: Any = None,
        *,
        against: Literal["map"] | None = "map",
        false_alarms: float = 0.01,
    ) -> gpd.GeoDataFrame:
        """How each area's level has changed up to the last period, season aside.

        Parameters
        ----------
        since : period, optional
            By default the first.
        against : "map" or None
            Whether to take out the change of the map as a whole.
        false_alarms : float
            About the greatest share of unchanged areas that may be other than steady.

        Returns
        -------
        GeoDataFrame
            On the input's index: ``change`` with its interval ``change_lo`` to
            ``change_hi``, the ``probability`` of a rise, and ``direction``, which is
            "rising", "falling" or "steady". The change is a ratio for counts and for
            logged values, and otherwise a difference in the user's units.

        Examples
        --------
        >>> change = series.change()
        >>> str(change.loc[change["change"].idxmax(), "direction"])
        'rising'
        """
        from spatial_quantile.analysis.series.change import find_changes

        columns = find_changes(self._fitted, since, against, false_alarms)
        return on_areas(self._fitted.frame, columns)

    def hotspot_history(
        self,
        p: Level = None,
        *,
        top: float = DEFAULT_TOP,
        threshold: float | None = None,
        low: bool = False,
        probability: float = DEFAULT_PROBABILITY,
    ) -> gpd.GeoDataFrame:
        """Whether each area is a new, a lasting or a former hotspot.

        Each period's hot areas are those of `QuantileFit.hotspots`, which describes
        the arguments.

        Returns
        -------
        GeoDataFrame
            On the input's index: ``first_hot``, ``last_hot``, ``n_hot`` (a number of
            periods), ``hot_since`` (when a spell that still lasts began) and
            ``pattern``. An "emerging" area was not hot at first, is hot now, and has
            itself surely risen. A "fading" one is the reverse. A "persistent" one is
            hot nearly throughout, a "sporadic" one at some time, and the rest are
            "none".

        Examples
        --------
        >>> history = series.hotspot_history(top=0.05)
        >>> emerging = history["pattern"] == "emerging"
        >>> truth.pattern[emerging].unique().tolist()
        ['emerging']
        """
        from spatial_quantile.analysis.series.history import find_patterns

        columns = find_patterns(self._fitted, p, top, threshold, probability, low)
        return on_areas(self._fitted.frame, columns)

    def monitor(
        self,
        column: Any,
        p: float | None = None,
        *,
        frame: pd.DataFrame | None = None,
        per: Any = ...,
        false_alarms: float = 0.01,
        withheld: tuple[int, int] | None = None,
    ) -> gpd.GeoDataFrame:
        """Find the areas that came in above their forecast in a new period.

        The column is the next period's, unless its name or another column of `frame`
        holds a later one. `per` is by default the latest denominator. The other
        arguments and the result are as for `QuantileFit.monitor`, with the ``period``.

        Examples
        --------
        >>> report = series.monitor("cases_2024")
        >>> alerts = report[report["alert"]].sort_values("rank")
        >>> len(report)
        300
        """
        from spatial_quantile.analysis.series.alerts import monitor

        return monitor(self._fitted, column, p, frame, per, false_alarms, withheld)

    def alerts(
        self, p: float | None = None, *, false_alarms: float = 0.01
    ) -> gpd.GeoDataFrame:
        """What `monitor` says of the last period that the series has taken in.

        After `update` it is judged by the old forecast, which a saved series keeps.

        Examples
        --------
        >>> updated = series.update("cases_2024")
        >>> updated.alerts()["alert"].equals(series.monitor("cases_2024")["alert"])
        True
        """
        from spatial_quantile.series.latest import last_alerts

        return last_alerts(self._fitted, p, false_alarms)

    def clusters(
        self,
        column: Any = None,
        *,
        frame: pd.DataFrame | None = None,
        per: Any = ...,
        false_alarms: float = 0.05,
        withheld: tuple[int, int] | None = None,
    ) -> gpd.GeoDataFrame:
        """Find groups of neighbours that have risen together, against the whole map.

        A cluster lasts for the new period, or for up to two before it as well.

        Parameters
        ----------
        column, frame, per, withheld
            The new period, as for `monitor`. A fitted column is judged from the periods
            before it, and the default is the last.
        false_alarms : float
            The chance that an unchanged map gives any row at all.

        Returns
        -------
        GeoDataFrame
            A row for each cluster, the strongest first: its ``areas`` as a list of
            index labels, ``since``, ``observed``, ``expected``, their ``ratio``, the
            ``p_value`` for the whole map, and its outline.

        Examples
        --------
        >>> near = city.distance(city.geometry[0]).nsmallest(10).index
        >>> later = city[["cases_2024"]].copy()
        >>> later.loc[near] *= 3
        >>> 0 in series.clusters("cases_2024", frame=later)["areas"][0]
        True
        """
        from spatial_quantile.series.clusters import find_clusters

        return find_clusters(self._fitted, column, frame, per, false_alarms, withheld)

    def effect(
        self, treated: Any, since: Any, *, until: Any = None, buffer: int = 1
    ) -> pd.DataFrame:
        """What happened where a programme ran, against what would have without it.

        It assumes that those areas would otherwise have moved as the others did. It
        cannot tell the programme from anything else that began there at the same time.

        Parameters
        ----------
        treated : label, list of index labels, or polygon
            A true-or-false column, the areas themselves, or a shape that mostly covers
            them.
        since, until : period
            The programme's first period, and the last to count, by default the series'.
        buffer : int
            The areas within so many links may have been affected too.

        Returns
        -------
        DataFrame
            With the rows ``treated``, ``buffer`` and ``both``. It has what was
            ``observed`` and ``expected``, and their ``ratio`` and ``difference`` with
            intervals. ``before_ratio`` is the ratio for a like time just before the
            start. ``before_score`` says how many standard deviations that is from 1,
            beyond what the choice of high or low areas explains.

        Examples
        --------
        >>> list(series.effect([3, 4, 5], since=2022).index)
        ['treated', 'buffer', 'both']
        """
        from spatial_quantile.series.effect import find_effect

        return find_effect(self._fitted, treated, since, until, buffer).table

    def effect_areas(self, treated: Any, *, buffer: int = 1) -> pd.Series:
        """Whether `effect` takes each area as "treated", "buffer" or "other".

        Examples
        --------
        >>> ax = series.at().plot(mark=series.effect_areas([3, 4, 5]))
        """
        from spatial_quantile.series.effect import find_roles

        return find_roles(self._fitted, treated, buffer)

    def plot_effect(
        self,
        treated: Any,
        since: Any,
        *,
        until: Any = None,
        buffer: int = 1,
        ax: Any = None,
    ) -> Any:
        """Plot the treated areas' values against those that `effect` expected.

        It also shows how well the method did before the start. Returns the Axes.

        Examples
        --------
        >>> ax = series.plot_effect([3, 4, 5], since=2022)
        """
        from spatial_quantile.output.series.effect_plot import plot_effect
        from spatial_quantile.series.effect import find_effect

        found = find_effect(self._fitted, treated, since, until, buffer)
        return plot_effect(*found, self.settings.interval, ax)

    def backtest(self, n: int = 3) -> pd.DataFrame:
        """Forecast each of the last `n` periods from the earlier ones alone.

        The forecaster is fitted anew for each, in about half the time of the series.

        Returns
        -------
        DataFrame
            By ``period`` and ``p``: the forecast's mean ``pinball`` loss on the fitted
            scale, that of each area's last value (``pinball_last``) and of its own
            quantile (``pinball_raw``), the share of values at or ``below`` the
            forecast, and ``n_values``.

        Examples
        --------
        >>> scores = series.backtest(1)
        >>> bool(scores["pinball"].sum() < scores["pinball_last"].sum())
        True
        """
        from spatial_quantile.series.backtest import backtest

        return backtest(self._fitted, n)

    def to_frame(self, long: bool = False) -> pd.DataFrame:
        """A copy of the input with every period's estimates, such as ``q90_2024``.

        Their intervals are ``q90_lo_2024`` to ``q90_hi_2024``. With `long`, there is a
        row for each area and ``period``, with the ``observed`` value and ``q90``.

        Examples
        --------
        >>> "q90_2020" in series.to_frame()
        True
        >>> len(series.to_frame(long=True))
        2100
        """
        from spatial_quantile.analysis.series.tables import long_frame, wide_columns

        series = self._fitted
        if long:
            return long_frame(series)
        return attach_results(series.frame, pd.DataFrame(wide_columns(series)))

    def plot(
        self,
        p: float | None = None,
        *,
        show: str | None = None,
        periods: Any = None,
        top: float = DEFAULT_TOP,
        threshold: float | None = None,
        low: bool = False,
        points: gpd.GeoDataFrame | None = None,
        ax: Any = None,
        scheme: Scheme = None,
        n_classes: int = DEFAULT_CLASSES,
        palette: Palette = DEFAULT_PALETTE,
        hotspots: bool = True,
        title: str | None = None,
        legend_title: str | None = None,
        credit: str | None = None,
    ) -> Any:
        """Draw a map of the hotspots' patterns or of changes, or one for each period.

        Parameters
        ----------
        p : float, optional
            One level, by default the rate or else the highest.
        show : {"pattern", "change", "estimate", "rate"}
            By default the patterns. The last two give a small map for each period.
        periods : list, optional
            The periods of the small maps, by default up to twelve, evenly spaced,
            and at the season's peak if they are a cycle apart. Giving them asks for
            small maps.
        top, threshold : float, optional
            What counts as hot, as for `hotspot_history`.

        Returns
        -------
        Axes or array of Axes

        See Also
        --------
        QuantileFit.plot : Describes the other arguments.

        Examples
        --------
        >>> ax = series.plot(top=0.05)
        >>> axes = series.plot(show="rate", periods=[2017, 2023])
        """
        from spatial_quantile.output.figures.static_map import draw_map

        content = self._content(locals())
        return draw_map(content.figure(), ax)

    def plot_areas(
        self, areas: Any, *, steps: int | None = None, ax: Any = None
    ) -> Any:
        """Plot some areas' values inside their band, with `steps` of forecast beyond.

        `areas` are index labels, or names from a column such as ``name``. Returns their
        Axes.

        Examples
        --------
        >>> axes = series.plot_areas([0, 1], steps=2)
        """
        from spatial_quantile.output.series.area_plots import plot_areas

        return plot_areas(self._fitted, areas, steps, ax)

    def explore(
        self,
        p: float | None = None,
        *,
        show: str | None = None,
        top: float = DEFAULT_TOP,
        threshold: float | None = None,
        low: bool = False,
        points: gpd.GeoDataFrame | None = None,
        tooltip: Any = None,
        tiles: Any = None,
        scheme: Scheme = None,
        n_classes: int = DEFAULT_CLASSES,
        palette: Palette = DEFAULT_PALETTE,
        title: str | None = None,
        legend_title: str | None = None,
        credit: str | None = None,
    ) -> "folium.Map":
        """An interactive map with a time slider, and a chart for each area.

        It can switch between the levels, the patterns and the changes. `p` and `show`
        say which it opens with, by default the rate or else the highest level.

        See Also
        --------
        plot, QuantileFit.explore : Describe the other arguments.

        Examples
        --------
        >>> series.explore().save("map.html")
        """
        from spatial_quantile.output.series.page import draw_series_page

        content = self._content(locals())
        return draw_series_page(content)

    def to_file(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        p: float | None = None,
        show: str | None = None,
        periods: Any = None,
        top: float = DEFAULT_TOP,
        threshold: float | None = None,
        low: bool = False,
        points: gpd.GeoDataFrame | None = None,
        tooltip: Any = None,
        tiles: Any = None,
        scheme: Scheme = None,
        n_classes: int = DEFAULT_CLASSES,
        palette: Palette = DEFAULT_PALETTE,
        hotspots: bool = True,
        title: str | None = None,
        legend_title: str | None = None,
        credit: str | None = None,
    ) -> None:
        """Write the results or a map, in the format that the suffix names.

        A data file has a row an area, with the columns of `hotspot_history` and
        `change`, and those of `to_frame` if the format has room for them. A GeoPackage
        opens in QGIS styled by pattern. Its second layer, ``periods``, has a row for
        each area and period, and works with QGIS's time control.

        See Also
        --------
        plot, explore, QuantileFit.to_file : Describe the arguments.

        Examples
        --------
        >>> series.to_file("trends.gpkg", top=0.05)
        """
        from spatial_quantile.output.series.files import write_series

        refuse_page_options(path, tooltip, tiles)
        content = self._content(locals())
        write_series(content, path, overwrite)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        districts: Any = None,
        title: str | None = None,
        hide_below: int | None = None,
        overwrite: bool = False,
        points: gpd.GeoDataFrame | None = None,
        top: float = DEFAULT_TOP,
        threshold: float | None = None,
        low: bool | None = None,
        credit: str | None = None,
    ) -> None:
        """Write a briefing on the last period, and on what comes next.

        It gives the total against what was expected, the `alerts` and `clusters`, what
        is emerging and the forecast, and then a ranked table and the map.

        See Also
        --------
        QuantileFit.report : Describes the arguments.

        Examples
        --------
        >>> series.update("cases_2024").report("2024.html")
        """
        options = SeriesOptions.for_briefing(locals(), self._fitted)
        from spatial_quantile.series.latest import write_report

        write_report(self._fitted, path, overwrite, districts, options)

    def summary(self) -> Summary:
        """The data, the family, and the whole map's trend and season in words.

        Examples
        --------
        >>> print(series.summary())
        SeriesFit
          Data      300 areas, 2,100 values from 'cases_2017', ...
        """
        from spatial_quantile.output.series.summary import summarise_series

        return summarise_series(self._fitted)

    def _content(self, arguments: dict[str, Any]) -> "SeriesContent":
        from spatial_quantile.output.series.content import SeriesContent

        return SeriesContent(self._fitted, SeriesOptions.among(arguments))
