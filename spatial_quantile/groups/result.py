"""The result of a joint fit of several groups."""

import os
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from spatial_quantile.analysis.hotspots import DEFAULT_TOP
from spatial_quantile.data.attach.columns import attach_results
from spatial_quantile.output.options import MapOptions
from spatial_quantile.output.summary import Summary
from spatial_quantile.result import QuantileFit, Result

if TYPE_CHECKING:
    from spatial_quantile.analysis.groups import FittedGroups  # noqa: F401

# Each fit holds hundreds of megabytes on a large map.
MOST_KEPT = 3


class GroupFit(Result["FittedGroups"]):
    """Rates for several groups, such as ages, sexes or kinds of offence.

    Made by `spatial_quantile.fit_groups`. Each method gives a `QuantileFit`, with all
    of its maps and files. Their draws are joint, so sums and ratios of them are right.

    Examples
    --------
    The examples of the methods all go on from this fit.

    >>> from spatial_quantile.data_loaders import make_groups
    >>> city, _ = make_groups(60, seed=1, groups=["0-39", "40-64", "65+"])
    >>> ages = ["0-39", "40-64", "65+"]
    >>> fits = city.sq.fit_groups(
    ...     {age: f"cases_{age}_*" for age in ages},
    ...     per={age: f"people_{age}" for age in ages},
    ...     per_unit=100_000,
    ...     seed=1,
    ... )
    >>> list(fits)
    ['0-39', '40-64', '65+']
    """

    def _made(self, name: str, *arguments: Any) -> QuantileFit:
        from spatial_quantile.analysis import groups

        kept = self.__dict__.setdefault("_kept", {})
        if (key := (name, repr(arguments))) not in kept:
            if len(kept) >= MOST_KEPT:
                del kept[next(iter(kept))]
            kept[key] = QuantileFit(getattr(groups, name)(self._fitted, *arguments))
        return kept[key]

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The groups' names, in the order given.

        Examples
        --------
        >>> fits.names[-1]
        '65+'
        """
        return self._fitted.names

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, name: Hashable) -> QuantileFit:
        """One group's own rates.

        Examples
        --------
        >>> bool(fits["65+"]["rate"].median() > fits["0-39"]["rate"].median())
        True
        """
        return self._made("group_fit", name)

    @property
    def per(self) -> Any:
        """Each group's denominator.

        Examples
        --------
        >>> fits.per["65+"]
        'people_65+'
        """
        pers = (own.observations.per for own in self._fitted.groups)
        return dict(zip(self.names, pers, strict=True))

    @property
    def coefficients(self) -> pd.DataFrame:
        """The covariates' rate ratios, by ``(group, p, covariate)``.

        Examples
        --------
        >>> list(fits.coefficients.columns)
        ['mean', 'lo', 'hi']
        """
        from spatial_quantile.analysis.effects import run_effects

        tables = [
            run_effects(own.run, self.settings, True) for own in self._fitted.groups
        ]
        names = pd.Index(self.names, dtype=object, tupleize_cols=False)
        table = pd.concat(tables, keys=range(len(names)), names=["group"])
        return table.set_axis(table.index.set_levels(names, level=0))

    def adjusted(self, standard: Any) -> QuantileFit:
        """Directly standardised rates: each area's, if it had a standard population.

        Parameters
        ----------
        standard : {"us2000", "esp2013", "who2000"} or dict
            The first three are for names that are ranges of age, such as ``0-4``,
            ``Under 5``, ``85+`` or ``25-34 years``. A dict maps the names to weights.
            Where the names are tuples, the ages are weighted and the rest added up.

        Examples
        --------
        >>> ax = fits.adjusted("us2000").plot(show="rate")
        """
        return self._made("adjusted", _plain(standard))

    def overall(self, standard: Any = None) -> QuantileFit:
        """The one result that commands and briefings show.

        With a `standard` it is the adjusted rate. Otherwise it is the relative risk, or
        the total if the groups share one denominator, as kinds of offence do.

        Examples
        --------
        >>> fits.overall()["rate"].equals(fits.relative_risk()["rate"])
        True
        """
        return self._made("overall", _plain(standard))

    def relative_risk(self) -> QuantileFit:
        """The events over those expected at the map's rates, where 1 is as expected.

        Examples
        --------
        >>> round(float(fits.relative_risk()["rate"].median()))
        1
        """
        return self._made("relative_risk")

    def total(self) -> QuantileFit:
        """All the groups added up, which gives the crude rate.

        Examples
        --------
        >>> "mean_count" in fits.total()
        True
        """
        return self._made("total")

    def ratio(self, a: Hashable, b: Hashable) -> QuantileFit:
        """One group's rate over another's.

        Where the names are tuples, such as ``("40-64", "f")``, ``ratio("f", "m")``
        compares the sexes at the ages of the whole map's people.

        Examples
        --------
        >>> bool((fits.ratio("65+", "0-39")["rate"] > 1).all())
        True
        """
        return self._made("ratio", a, b)

    def dissolve(self, by: Any = None) -> "GroupFit":
        """The same groups for districts, as `QuantileFit.dissolve` describes them.

        Examples
        --------
        >>> len(fits.dissolve().adjusted("us2000")["rate"])
        1
        """
        from spatial_quantile.analysis.decisions.dissolving import dissolve_groups

        return GroupFit(dissolve_groups(self._fitted, by))

    def to_frame(self) -> pd.DataFrame:
        """A copy of the input with each group's rate, such as ``rate_65+``.

        Its interval is ``rate_lo_65+`` to ``rate_hi_65+``.

        Examples
        --------
        >>> "rate_hi_0-39" in fits.to_frame()
        True
        """
        from spatial_quantile.analysis.groups import rate_columns

        return attach_results(
            self._fitted.frame, pd.DataFrame(rate_columns(self._fitted))
        )

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        standard: Any = None,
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
        """Write a briefing on the `overall` result, with a table of the groups.

        See Also
        --------
        QuantileFit.report : Describes the other arguments.

        Examples
        --------
        >>> fits.report("ages.html", standard="us2000")
        """
        options = MapOptions.for_briefing(locals(), self._fitted)
        from spatial_quantile.output.report.fit import brief_groups
        from spatial_quantile.output.report.page import check_path, write_briefing

        target = check_path(path, overwrite)
        briefing = brief_groups(self._fitted, _plain(standard), districts, options)
        write_briefing(briefing, target)

    def summary(self) -> Summary:
        """The data, each group's rate, and a verdict on convergence.

        Examples
        --------
        >>> print(fits.summary())
        GroupFit
          Data ...
        """
        from spatial_quantile.output.summary import summarise_groups

        return summarise_groups(self._fitted)


def _plain(standard: Any) -> Any:
    return dict(standard.items()) if hasattr(standard, "items") else standard
