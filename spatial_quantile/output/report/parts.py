"""What a briefing is made of. All of its text is plain, and the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatial_quantile.analysis.fitted import Fitted, Inputs
from spatial_quantile.models.draws import Array
from spatial_quantile.output.web.data import ABSENT, significant_digits
from spatial_quantile.output.web.geometry import WebGeometry
from spatial_quantile.output.words import PLAIN_STEMS, format_number, value_stem

N_RANKED, N_NAMED = 15, 5
CHART_WIDTH, CHART_HEIGHT, CHART_MARGIN = 110, 30, 3
# A chart has the last so many periods.
CHART_PERIODS = 60
MOST_OWN_DISTRICTS = 100


class Item(NamedTuple):
    """A place, by its row in the frame, and what is said of it."""

    area: int | None
    name: str
    text: str = ""


class Finding(NamedTuple):
    lead: str
    text: str
    items: Sequence[Item] = ()
    # Whether it calls for attention.
    is_news: bool = False


class Cell(NamedTuple):
    text: str
    below: str = ""


class Chart(NamedTuple):
    """Points in pixels: the observed values, and the estimates as a line."""

    dots: list[tuple[float, float]]
    line: list[tuple[float, float]]


class Row(NamedTuple):
    place: Item
    cells: Sequence[Cell | Chart]
    # For a district: its highest area, to which the row leads, and all of its areas.
    first: Item | None = None
    areas: Sequence[int] = ()


class Table(NamedTuple):
    """A phone leaves out the `minor` columns, which are counted among the cells."""

    heading: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Row]
    minor: Sequence[int] = ()
    is_ranked: bool = True


@dataclass
class Briefing:
    title: str
    subtitle: str
    findings: list[Finding]
    # Those before the map, and those after it.
    places: list[Table]
    districts: list[Table]
    notes: list[tuple[str, str]]
    map_data: dict[str, Any]
    geometry: WebGeometry
    warnings: Sequence[str] = field(default_factory=tuple)


class Figures:
    """A fit's places and estimates as text, with the digits that its map shows."""

    def __init__(self, fit: Fitted, digits: int | None = None) -> None:
        self.fit, self.name, self.columns = fit, fit.main_name, fit.columns()
        estimates = np.array([*map(fit.estimate, fit.draws)])
        self.digits = digits or significant_digits(estimates)
        self.interval_title = f"{100 * fit.settings.interval:g}% interval"

    def number(self, value: float) -> str:
        return format_number(value, self.digits) if np.isfinite(value) else ABSENT

    def between(self, low: float, high: float) -> str:
        ends = self.number(low), self.number(high)
        return ends[0] if ends[0] == ends[1] else " to ".join(ends)

    def estimate(self, area: int, name: str | None = None) -> Cell:
        name = name or self.name
        own, *ends = (self.columns[name + end][area] for end in ("", "_lo", "_hi"))
        return Cell(self.number(own), self.between(*ends))

    def in_words(self, area: int) -> str:
        own = self.estimate(area)
        return f"{own.text} ({self.interval_title} {own.below})"

    def first_of(self, areas: Any, low: bool) -> Item | None:
        is_known = self.fit.observations.n_known[areas] > 0
        estimates = np.where(is_known, self.columns[self.name][areas], np.nan)
        if np.isnan(estimates).all():
            return None
        area = int(areas[np.nanargmin(estimates * (1 if low else -1))])
        return place(self.fit, area, "lowest" if low else "highest")

    def how_sure(self, low: bool) -> str:
        """A warning, if the second's estimate lies inside the first's interval."""
        first, second, *_ = *self.ranked(low), None, None
        ends = self.columns[self.name + "_lo"], self.columns[self.name + "_hi"]
        is_close = (
            second is not None
            and ends[0][first] <= self.columns[self.name][second] <= ends[1][first]
        )
        return "The first places are too close to rank with confidence. " * bool(
            is_close
        )

    def ranked(self, low: bool = False) -> list[int]:
        """The areas that have values of their own, the highest first."""
        estimate = self.columns[self.name] * (1 if low else -1)
        is_known = np.isfinite(estimate) & (self.fit.observations.n_known > 0)
        return [n for n in np.argsort(estimate, kind="stable").tolist() if is_known[n]]


def place(fit: Inputs, area: int, text: str = "", noun: str = "Area") -> Item:
    name = fit.place_names[area]
    # A bare number would read as a value.
    return Item(area, f"{noun} {name}" if name.isdigit() else name, text)


def district(fit: Inputs, row: int) -> Item:
    return place(fit, row, noun="District")._replace(area=None)


def own_districts(frame: pd.DataFrame, given: Any) -> Any:
    """By default, those that a grid's cells were given."""
    if given is not None or [*frame.columns].count("district") != 1:
        return given
    return "district" if 1 < frame["district"].nunique() <= MOST_OWN_DISTRICTS else None


def draw_chart(observed: Array, estimates: Array) -> Chart:
    observed, estimates = observed[-CHART_PERIODS:], estimates[-CHART_PERIODS:]
    both = np.array([observed, estimates], float)
    known = both[np.isfinite(both)]
    least, most = known.min(initial=0), known.max(initial=0)
    shares = (both - least) / (most - least or 1)
    y = CHART_HEIGHT - CHART_MARGIN - shares * (CHART_HEIGHT - 2 * CHART_MARGIN)
    x = np.linspace(CHART_MARGIN, CHART_WIDTH - CHART_MARGIN, len(observed))
    return Chart(
        *(
            [
                (round(a, 1), round(b, 1))
                for a, b in zip(x.tolist(), own, strict=True)
                if b == b
            ]
            for own in y.tolist()
        )
    )


def and_more(n_all: int, n_shown: int = N_NAMED) -> str:
    """The end of a sentence that leads into a list."""
    return f" The first {n_shown} are:" if n_all > n_shown else ""


def rounded(number: float) -> str:
    """To follow "about"."""
    return format_number(float(f"{number:.3g}"))


def title_for(fit: Inputs, when: str) -> str:
    stem = value_stem(fit)
    subject = "events" if stem.lower() in PLAIN_STEMS and fit.is_of_counts else stem
    return sentence(f"{subject}: a briefing" + f" for {when}" * bool(when))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
