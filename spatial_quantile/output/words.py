"""What every map, page and summary calls the levels, the units and the dates."""

import calendar
import os
import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from spatial_quantile.analysis.fitted import Fitted, Inputs
from spatial_quantile.common.levels import level_name
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.models.draws import RATE
from spatial_quantile.models.posterior import SeriesPeriod

# What `count` calls its columns, and what nameless ones are called.
PLAIN_STEMS = ("count", "counts", "n", "value")
SIZE_NAME = re.compile(r"(?i)((land_?)?area_?)?(km2|sq_?km)")


def format_number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, with no exponent for everyday sizes."""
    if value and not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    magnitude = int(np.floor(np.log10(abs(value)))) if value else 0
    text = f"{value + 0.0:,.{max(digits - 1 - magnitude, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def period_noun(fit: Inputs) -> str:
    """Such as "year" or "month"; "period" if the columns' names do not say."""
    origin = getattr(fit, "origin", None)
    if isinstance(origin, SeriesPeriod) and origin.noun:
        return origin.noun
    return "value" if fit.observations.is_point_data else fit.periods.noun


def level_title(fit: Inputs, name: str) -> str:
    """Such as "Typical year" or "Bad year (1 in 10)"."""
    if name == RATE:
        return fit.family.rate_title or "Underlying rate"
    p, noun = float(name[1:].replace("_", ".")) / 100, period_noun(fit)
    if p == 0.5:
        return f"Typical {noun}"
    # A high share may be good, and so may a high price.
    is_plain = noun == "value" or not fit.family.high_is_bad
    word = (("Good", "Bad"), ("Low", "High"))[is_plain][p > 0.5]
    chance = Fraction(min(p, 1 - p)).limit_denominator(10**6)
    if chance.numerator > 9:
        return f"{word} {noun} ({100 * float(chance):g} in 100)"
    return f"{word} {noun} ({chance.numerator} in {chance.denominator:,})"


def bad_level(fit: Inputs, p: float) -> str:
    """For a sentence: "a bad month"."""
    return "a " + level_title(fit, level_name(p)).partition(" (")[0].lower()


def quantity_title(fit: Fitted, name: str) -> str:
    """The same as `level_title`, with the date if it is one period of a series."""
    title = level_title(fit, name)
    if not isinstance(period := fit.origin, SeriesPeriod):
        return title
    if period.is_forecast:
        return f"Forecast for {period.name}: {title[0].lower()}{title[1:]}"
    return f"{title}, {period.name}"


def describe_units(fit: Inputs, dated: bool = False) -> str:
    """Such as "violent: events per km² a year", and if `dated` ", 2017–21"."""
    own, stem = fit.observations, value_stem(fit)
    per = ""
    if own.per is not None:
        name = common_stem(own.per if isinstance(own.per, tuple) else [own.per])
        many = "" if own.per_unit == 1 else f"{format_number(own.per_unit, 12)} "
        per = f" per {many}{'km²' if SIZE_NAME.fullmatch(name) else name or 'unit'}"
    if RATE in fit.family.quantities and fit.family.high_is_bad and fit.middle is None:
        if fit.family.holds_events and event_noun(fit) != stem:
            stem = "Events" if stem.lower() in PLAIN_STEMS else f"{stem}: events"
        if (noun := period_noun(fit)) not in ("period", "value"):
            per += f" a {noun}"
    is_dated = dated and not isinstance(getattr(fit, "origin", None), SeriesPeriod)
    return ", ".join(filter(None, [stem + per, describe_span(fit) * is_dated]))


def describe_span(fit: Inputs) -> str:
    """Such as "2017–21" or "2016-01 to 2018-12"; nothing if the dates are unknown."""
    timeline = fit.periods
    if fit.observations.is_point_data or not timeline.start(0):
        return ""
    first, last = timeline.names[0], timeline.names[-1]
    if first == last:
        return first
    if first.isdigit():
        return f"{first}–{last[2:] if first[:2] == last[:2] else last}"
    return f"{first} to {last}"


def period_in_words(timeline: Timeline, place: int) -> str:
    """Such as "March 2024", or "the week of 4 March 2024"."""
    start, name = timeline.start(place), timeline.name(place)
    if start is None or timeline.noun not in ("month", "week", "day"):
        return name
    month = f"{calendar.month_name[start.month]} {start.year}"
    day = f"{start.day} {month}"
    return {"month": month, "week": f"the week of {day}", "day": day}[timeline.noun]


def value_stem(fit: Inputs) -> str:
    return common_stem(fit.observations.labels) or "Value"


def event_noun(fit: Inputs) -> str:
    """What is counted: the columns' stem if it is a plural, as "assaults" is."""
    stem = value_stem(fit)
    is_plural = re.fullmatch(r"[^\W\d_][^\W\d_ ]{2,}(?<![su])s", stem)
    return stem if is_plural and stem.lower() not in PLAIN_STEMS else "events"


def counted_events(fit: Inputs, number: float) -> str:
    """Such as "5 assaults" or "1 assault"."""
    noun = event_noun(fit)
    if number == 1:
        noun = re.sub(r"ies$", "y", noun) if noun.endswith("ies") else noun[:-1]
        noun = re.sub(r"(?<=sh|ch|ss)e$", "", noun)
    return f"{format_number(number)} {noun}"


def common_stem(labels: Sequence[object]) -> str:
    texts = [str(label) for label in labels]
    if len(set(texts)) == 1:
        # The dates are given apart.
        return re.sub(r"(?<=\D)[_ ]\d{4}(\W?\w{1,3})?$", "", texts[0])
    # The second part is for the weeks or quarters of one year, as in 2020-W.
    return re.sub(
        r"[\d\s_.:-]+((?<=\d)Q|(?<=\d-)W\d?)?$", "", os.path.commonprefix(texts)
    )
