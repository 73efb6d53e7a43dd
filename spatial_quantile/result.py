"""The result of a fit."""

import os
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.analysis import effects
from spatial_quantile.analysis.fitted import SCALES, Fitted, Inputs
from spatial_quantile.analysis.hotspots import (
    DEFAULT_PROBABILITY,
    DEFAULT_TOP,
    find_hot_areas,
    find_hotspots,
)
from spatial_quantile.common.arguments import one_of, probability
from spatial_quantile.common.levels import level_name
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.decisions import Decisions
from spatial_quantile.errors import some, warn
from spatial_quantile.models.draws import RATE
from spatial_quantile.models.settings import Settings
from spatial_quantile.output.arviz import to_arviz
from spatial_quantile.output.options import (
    DEFAULT_CLASSES,
    DEFAULT_PALETTE,
    MapOptions,
    Palette,
    Scheme,
    refuse_page_options,
)
from spatial_quantile.output.summary import Summary, summarise_fit

if TYPE_CHECKING:
    import folium
    from libpysal.graph import Graph

State = TypeVar("State", bound=Inputs)
Level = float | Literal["rate"] | None
Levels = float | Iterable[float] | None


class Result(ABC, Generic[State]):
    """What a fit and a series have alike."""

    def __init__(self, fitted: State) -> None:
        self._fitted = fitted

    @property
    def levels(self) -> tuple[float, ...]:
        """The fitted levels, rising.

        Examples
        --------
        >>> fit.levels
        (0.5, 0.9)
        """
        return self._fitted.settings.levels

    @property
    def settings(self) -> Settings:
        """The settings that made this fit, with the seed even if none was given.

        Examples
        --------
        >>> fit.settings.model, fit.settings.seed
        ('counts', 1)
        """
        return self._fitted.settings

    @property
    def areas(self) -> pd.DataFrame:
        """A copy of the frame that was fitted, with no results attached.

        Examples
        --------
        >>> fit.areas.equals(counties)
        True
        """
        return self._fitted.frame.copy()

    @property
    def per(self) -> Any:
        """The denominator: None, ``"km2"``, a column, or a tuple of columns.

        Examples
        --------
        >>> fit.per
        ('PO7984', 'PO8488')
        """
        return self._fitted.observations.per

    @property
    def fitted_columns(self) -> tuple[Hashable, ...]:
        """The labels of the columns that were fitted.

        Examples
        --------
        >>> fit.fitted_columns
        ('HC7984', 'HC8488')
        """
        return self._fitted.observations.labels

    @property
    def timeline(self) -> Timeline:
        """The columns' periods, with their ``names`` and what one is called.

        Examples
        --------
        >>> fit.timeline.noun
        'period'
        """
        return self._fitted.periods

    def title(self, p: Level = None) -> str:
        """What maps call a level. By default it is the rate, or else the highest level.

        Examples
        --------
        >>> fit.title(0.9)
        'Bad period (1 in 10)'
        """
        from spatial_quantile.output.words import level_title

        if p == RATE or (p is None and RATE in self._fitted.family.quantities):
            return level_title(self._fitted, RATE)
        level = self.levels[-1] if p is None else probability("p", p)
        return level_title(self._fitted, level_name(level))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the whole result in one file, for `spatial_quantile.load`.

        Examples
        --------
        >>> fit.save("homicides.sq")
        """
        from spatial_quantile.output.saved.archive import save_fit

        save_fit(self._fitted, path, overwrite)

    @abstractmethod
    def summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class QuantileFit(Result[Fitted], Decisions):
    """Each area's fitted quantiles, with their uncertainty.

    Made by `spatial_quantile.fit` or ``gdf.sq.fit``. Wherever a method takes one level
    `p`, it defaults to the highest that was fitted. A fit of ``model="counts"`` also
    has each area's underlying rate, which ``p="rate"`` names.

    Examples
    --------
    The examples of the methods all go on from this fit.

    >>> from spatial_quantile.data_loaders import load_st_louis
    >>> counties = load_st_louis()
    >>> fit = counties.sq.fit(
    ...     ["HC7984", "HC8488"],
    ...     model="counts",
    ...     per=["PO7984", "PO8488"],
    ...     per_unit=100_000,
    ...     seed=1,
    ... )
    >>> counties.loc[fit["rate"].idxmax(), "NAME"]
    'St. Louis City'
    """

    @property
    def graph(self) -> "Graph":
        """The symmetric libpysal graph that was used, in the input's order.

        Its ids are the input's index, or row positions if the index repeats.

        Examples
        --------
        >>> fit.graph.n
        78
        """
        return self._fitted.graph.to_libpysal(self._fitted.frame.index)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The covariates' effects, by ``(p, covariate)``: ``mean``, ``lo`` and ``hi``.

        An effect is the change on the fitted scale for one unit of the covariate. For
        counts it is a rate ratio, the same at every level.

        Examples
        --------
        >>> explained = counties.sq.fit(
        ...     "HC*", model="counts", per="PO[78]*", covariates="RDAC85"
        ... )
        >>> list(explained.coefficients.columns)
        ['mean', 'lo', 'hi']
        """
        return effects.coefficients(self._fitted)

    @property
    def candidates(self) -> pd.DataFrame:
        """For ``model="auto"``, each candidate's ``weight`` and held-out ``loss``.

        Examples
        --------
        >>> blend = counties.sq.fit("HR*", 0.9, model="auto", seed=1)
        >>> list(blend.candidates.columns)
        ['weight', 'loss']
        """
        return effects.candidates(self._fitted)

    def to_frame(self, scale: str = "data") -> pd.DataFrame:
        """A copy of the input, with the result columns attached.

        For the level 0.9 they are ``q90``, the interval ``q90_lo`` to ``q90_hi``, the
        posterior standard deviation ``q90_sd``, and the diagnostics ``q90_rhat`` and
        ``q90_ess``. ``n_obs`` counts the area's values. A count fit adds ``rate``,
        with the same endings, ``mean_count`` and ``rate_reliability``. A forecast adds
        ``range_lo`` and ``range_hi``, between which 9 values in 10 should fall.

        Parameters
        ----------
        scale : {"data", "fitted"}
            The user's units, or the transformed scale that the model saw.

        Examples
        --------
        >>> fit.to_frame().nlargest(2, "rate")["NAME"].tolist()
        ['St. Louis City', 'St. Clair']
        """
        return self._fitted.to_frame(scale)

    def __getitem__(self, name: str) -> pd.Series:
        """One result column, in the user's units and on the input's index.

        Examples
        --------
        >>> counties.assign(bad_year=fit["q90"]).columns[-1]
        'bad_year'
        """
        columns = self._fitted.columns()
        if name not in columns:
            raise KeyError(f"{name!r} is not a result column: {some(columns, 40)}")
        return pd.Series(columns[name], self._fitted.frame.index, name=name)

    def __contains__(self, name: object) -> bool:
        """Whether that is a result column.

        Examples
        --------
        >>> "rate" in fit, "q75" in fit
        (True, False)
        """
        return name in list(self._fitted.columns())

    def draws(self, p: Level = None, scale: str = "data") -> NDArray[np.float64]:
        """One level's posterior draws, as ``(chains, draws, areas)``.

        Areas are in the input's order. Unlike the estimates, draws are not sorted
        across levels.

        Examples
        --------
        >>> fit.draws(0.9).shape
        (4, 500, 78)
        """
        draws = self._fitted.draws[self._fitted.name(p)]
        return draws.on_scale(one_of("scale", scale, SCALES))

    def exceedance(
        self, threshold: float, p: Level = None, *, low: bool = False
    ) -> pd.Series:
        """The probability that each area's quantile is above a threshold, or below it.

        The threshold is in the user's units, after `per` and before `transform`. A
        count fit goes by the rate unless `p` is given. With `low`, it is the
        probability of being below the threshold.

        Examples
        --------
        The counties that surely have over 15 homicides a year per 100,000 people:

        >>> counties.loc[fit.exceedance(15) > 0.95, "NAME"].tolist()
        ['St. Louis City', 'St. Clair']
        """
        name = self._fitted.name(p, self._fitted.main_name)
        shares = self._fitted.exceedance(threshold, name, low)
        return pd.Series(shares, self._fitted.frame.index, name="exceedance")

    def hotspots(
        self,
        p: Level = None,
        *,
        top: float = DEFAULT_TOP,
        threshold: float | None = None,
        probability: float = DEFAULT_PROBABILITY,
        points: gpd.GeoDataFrame | None = None,
        low: bool = False,
    ) -> gpd.GeoDataFrame:
        """Clusters of neighbouring areas that are surely above a threshold.

        Parameters
        ----------
        p : float, optional
            By default the highest level, or a count fit's rate.
        top : float
            Without a `threshold`, use the estimate that this share of areas exceed. If
            that cuts through an evenly high block, one beneath the block is used.
        threshold : float, optional
            In the user's units.
        probability : float
            How sure it must be that an area is above the threshold.
        points : GeoDataFrame, optional
            Places with a ``name``, in any CRS, to name the clusters after.
        low : bool
            Whether to look for the lowest areas, which are surely below a threshold.

        Returns
        -------
        GeoDataFrame
            A row a cluster, highest first: ``rank``, ``peak`` (its highest estimate),
            ``n_areas``, ``probability`` (its surest area's), ``threshold`` and
            ``peak_area`` (an index label) with its ``peak_name``. With `points`, also
            ``nearest`` and ``distance_m``, measured from the centroid of the peak area.
            If it is empty, a warning says why.

        Examples
        --------
        >>> fit.hotspots(threshold=15)[["rank", "n_areas"]]
           rank  n_areas
        0     1        2
        """
        fitted, name = self._fitted, self._fitted.name(p, self._fitted.main_name)
        hot = find_hot_areas(fitted, name, top, threshold, probability, low)
        found = find_hotspots(fitted, hot, points)
        if found.empty:
            warn(hot.why_none(fitted))
        return found

    def score(
        self, columns: Any, *, frame: pd.DataFrame | None = None, per: Any = ...
    ) -> pd.DataFrame:
        """Score the fit on other years, on the fitted scale.

        Parameters
        ----------
        columns : label, list of labels or glob
        frame : DataFrame, optional
            Where the columns are, if not in the fitted frame. Aligned by index.
        per : optional
            The denominator for these columns, if it is not the fit's.

        Returns
        -------
        DataFrame
            By `p`: the mean ``pinball`` loss, that of each area's raw quantile
            (``pinball_raw``) and extreme value (``pinball_max``), the share of values
            at or ``below`` the estimate, and ``n_values``.

        Examples
        --------
        >>> scores = fit.score("HC8893", per="PO8893")
        >>> scores["n_values"].tolist()
        [78, 78]
        """
        from spatial_quantile.analysis.monitoring.scoring import score

        return score(self._fitted, columns, frame, per)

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
        """Find the areas that came in above their own level in a new year.

        Parameters
        ----------
        column : label
        p : float, optional
        frame, per : optional
            As for `score`.
        false_alarms : float
            The greatest share of unchanged areas that may raise an alert.
        withheld : pair of int, optional
            The range of the withheld counts, if it is not the fit's. Such a count is
            judged at the least that it can be.

        Returns
        -------
        GeoDataFrame
            In the input's order: ``observed`` and the quantile ``expected`` in the
            user's units, the ``probability`` that the value is above that quantile,
            ``alert``, the ``p_value`` behind it, and ``rank``, where 1 is the most
            surprising. ``area_name`` follows; and for counts ``observed_count``, the
            ``usual_count``, and the quantile as a ``bad_count``.

        Examples
        --------
        >>> report = fit.monitor("HC8893", per="PO8893")
        >>> alerts = report[report["alert"]].sort_values("rank")
        >>> len(report)
        78
        """
        from spatial_quantile.analysis.monitoring.alerts import monitor

        return monitor(self._fitted, column, p, frame, per, false_alarms, withheld)

    def plot(
        self,
        p: Levels = None,
        *,
        points: gpd.GeoDataFrame | None = None,
        ax: Any = None,
        show: str | None = None,
        top: float = DEFAULT_TOP,
        threshold: float | None = None,
        low: bool = False,
        mark: Any = None,
        scheme: Scheme = None,
        n_classes: int = DEFAULT_CLASSES,
        palette: Palette = DEFAULT_PALETTE,
        hotspots: bool = True,
        title: str | None = None,
        legend_title: str | None = None,
        credit: str | None = None,
    ) -> Any:
        """Draw a choropleth for each level, on shared classes.

        Parameters
        ----------
        p : float or list of float, optional
            By default, all fitted levels.
        points : GeoDataFrame, optional
            Places with a ``name``, in any CRS, to mark and label.
        ax : Axes or list of Axes, optional
            One for each level drawn.
        show : {"estimate", "rate", "uncertainty", "exceedance"}
            What to colour: the levels, a count fit's rate, the standard deviation, or
            the probability of being above `threshold`. By default it is the levels,
            with a count fit's rate in place of the lowest.
        top : float
            The share of areas that may be hot, as for `hotspots`.
        threshold : float, optional
            For exceedance and the hotspots, in the user's units.
        low : bool
            Whether those look for the lowest areas.
        mark : DataFrame or Series, optional
            To be mapped instead: the result of `priority`, `ranks` or a series'
            `clusters`, or your own numbers or kinds on the areas' index.
        scheme : {"fisher_jenks", "quantiles", "equal_interval"} or list of breaks
        n_classes : int
        palette : colormap or list of colours
        hotspots : bool
            Whether to outline them.
        title, legend_title, credit : str, optional

        Returns
        -------
        Axes or array of Axes
            One for each level, in the frame's own coordinates.

        Examples
        --------
        >>> ax = fit.plot(show="rate", title="Homicides per 100,000 people")
        >>> ax.figure.savefig("rates.png")
        """
        from spatial_quantile.output.content import gather_content
        from spatial_quantile.output.figures.static_map import draw_map

        options = MapOptions.among(locals())
        return draw_map(gather_content(self._fitted, options).for_figure(), ax)

    def plot_areas(self, areas: Any, *, ax: Any = None) -> Any:
        """Plot some areas' values against their trends and intervals.

        `areas` are index labels, or names from a column such as ``name``. Returns their
        Axes.

        Examples
        --------
        >>> axes = fit.plot_areas(["St. Louis City", "St. Clair"])
        """
        from spatial_quantile.output.figures.area_plots import plot_areas

        return plot_areas(self._fitted, areas, ax)

    def plot_traces(self, p: Level = None, *, n: int = 4, ax: Any = None) -> Any:
        """Plot the chains of the `n` areas of highest R-hat. Returns their Axes.

        Examples
        --------
        >>> axes = fit.plot_traces(n=2)
        """
        from spatial_quantile.output.figures.area_plots import plot_traces

        return plot_traces(self._fitted, p, n, ax)

    def explore(
        self,
        p: Levels = None,
        *,
        points: gpd.GeoDataFrame | None = None,
        tooltip: Any = None,
        tiles: Any = None,
        show: str | None = None,
        top: float = DEFAULT_TOP,
        threshold: float | None = None,
        low: bool = False,
        mark: Any = None,
        scheme: Scheme = None,
        n_classes: int = DEFAULT_CLASSES,
        palette: Palette = DEFAULT_PALETTE,
        hotspots: bool = True,
        title: str | None = None,
        legend_title: str | None = None,
        credit: str | None = None,
    ) -> "folium.Map":
        """An interactive map, with a switch between levels.

        Parameters
        ----------
        tooltip : label or list of labels, optional
            Input columns to show as well as the name, the estimate and the values.
        tiles : str, xyzservices.TileProvider or None
            A basemap, such as ``"OpenStreetMap"``, whose terms of use then apply. It is
            all that a saved page needs a network for.

        See Also
        --------
        plot : Describes the other arguments.

        Examples
        --------
        >>> page = fit.explore(tooltip="STATE_NAME")
        >>> page.save("map.html")
        """
        from spatial_quantile.output.content import gather_content
        from spatial_quantile.output.web.map import draw_web_map

        options = MapOptions.among(locals())
        return draw_web_map(gather_content(self._fitted, options))

    def to_file(
        self,
        path: str | os.PathLike[str],
        *,
        p: Levels = None,
        points: gpd.GeoDataFrame | None = None,
        overwrite: bool = False,
        tooltip: Any = None,
        tiles: Any = None,
        show: str | None = None,
        top: float = DEFAULT_TOP,
        threshold: float | None = None,
        low: bool = False,
        mark: Any = None,
        scheme: Scheme = None,
        n_classes: int = DEFAULT_CLASSES,
        palette: Palette = DEFAULT_PALETTE,
        hotspots: bool = True,
        title: str | None = None,
        legend_title: str | None = None,
        credit: str | None = None,
    ) -> None:
        """Write the results or a map, in the format that the suffix names.

        Parameters
        ----------
        path : path
            Ending in ``.gpkg``, ``.shp``, ``.geojson``, ``.parquet``, ``.csv``,
            ``.html``, ``.png`` or ``.pdf``. The first two open styled in QGIS.
        p : float or list of float, optional
            The levels that a page or figure shows, by default all. A QGIS style shows
            the highest of them, or by default a count fit's rate. Data files always
            hold every level's columns.
        overwrite : bool
            Whether to replace an existing file, whole. A failed write leaves it be.

        See Also
        --------
        plot, explore : Describe the other arguments.

        Examples
        --------
        >>> fit.to_file("result.gpkg", show="rate")
        >>> fit.to_file("result.png", title="Homicide around St. Louis")
        """
        from spatial_quantile.output.files import write_fit

        refuse_page_options(path, tooltip, tiles)
        options = MapOptions.among(locals())
        write_fit(self._fitted, options, path, overwrite)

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
        """Write a briefing: the findings in words, a ranked table and the map.

        It is one file that needs no network, reads on a phone and prints to a few
        pages.

        Parameters
        ----------
        path : path
            Ending in ``.html``.
        districts : label or GeoDataFrame, optional
            For a table of districts, as in `dissolve`. A grid's own are the default.
        hide_below : int, optional
            Keep the counts under this out of the whole file, with the rates that were
            observed with them. Totals are rounded so that they give none away.
        low : bool, optional
            Whether the lowest areas are the ones to report. By default they are for a
            share that is mostly above a half, such as vaccination.

        See Also
        --------
        plot : Describes the other arguments.

        Examples
        --------
        >>> fit.report("briefing.html", districts="STATE_NAME", hide_below=5)
        """
        options = MapOptions.for_briefing(locals(), self._fitted)
        from spatial_quantile.output.report.fit import brief_fit
        from spatial_quantile.output.report.page import check_path, write_briefing

        target = check_path(path, overwrite)
        write_briefing(brief_fit(self._fitted, districts, options), target)

    def to_arviz(self) -> Any:
        """The draws for ArviZ, on the fitted scale.

        The posterior group has a variable for each level, such as ``q90``, with the
        dimensions ``(chain, draw, area)``.

        Examples
        --------
        >>> fit.to_arviz().posterior["q90"].dims
        ('chain', 'draw', 'area')
        """
        return to_arviz(self._fitted)

    def summary(self) -> Summary:
        """The data, graph, settings and time, and a verdict on convergence.

        Examples
        --------
        >>> print(fit.summary())
        QuantileFit
          Data      78 areas, 156 values from 'HC7984', 'HC8488'; ...
        """
        return summarise_fit(self._fitted)
