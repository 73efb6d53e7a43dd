"""Put names in the order of their periods, or else by their numbers or the file."""

import graphlib
import heapq
import re
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from spatial_quantile.common.times.dates import MONTH_NAME, MONTHS
from spatial_quantile.common.times.parsing import are_distinct, parse_periods

NUMBER = re.compile(r"-?\d+(\.\d+)?")
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")
_SPLIT_YEAR = re.compile(r"\d{4}[-/]\d\d")


def time_order(labels: Sequence[Hashable]) -> list[int]:
    """Columns' positions, earliest first: by year, if every name has one."""
    names = [str(label).replace("_", " ") for label in labels]
    places = list(range(len(names)))
    if (known := _on_calendar(labels)) or not all(map(_YEAR.search, names)):
        return known or places
    key = _sort_key if len(set(map(_skeleton, names))) == 1 else _year
    return sorted(places, key=lambda place: key(names[place]))


def order_names(names: Sequence[str], steps: Iterable[tuple[str, str]]) -> list[str]:
    """`names` are as first met, and `steps` pair each with the next for one area."""
    if places := _on_calendar(names):
        return [names[place] for place in places]
    if all(map(NUMBER.fullmatch, names)):
        return _unless_wrapped(sorted(names, key=float), names, steps)
    has_years = all(map(_YEAR.search, names))
    is_uniform = len(set(map(_skeleton, names))) == 1
    # In a financial year such as 2021/22, January comes after December.
    if _SPLIT_YEAR.search(names[0]) and MONTH_NAME.search(names[0].casefold()):
        is_uniform = False
    n_numbers = max(len(re.findall(r"\d+", _numbered(name))) for name in names)
    if is_uniform and (
        has_years or n_numbers == 1 and not MONTH_NAME.search(names[0].casefold())
    ):
        return _unless_wrapped(sorted(names, key=_sort_key), names, steps)
    order = _as_in_file(names, steps)
    if has_years:
        years = list(map(_year, order))
        is_falling = years[0] > years[-1] and years == sorted(years, reverse=True)
        return sorted(order[::-1] if is_falling else order, key=_year)
    # Months with no year may be those of a financial year, or merely sorted as text.
    return (
        sorted(names, key=_sort_key) if order == sorted(order) and is_uniform else order
    )


def _unless_wrapped(
    rising: list[str], names: Sequence[str], steps: Iterable[tuple[str, str]]
) -> list[str]:
    """The file's order holds if it starts again from 0 or 1, as 98, 99, 00 does."""
    if not re.fullmatch(r"\D*0?[01]\D*", rising[0]):
        return rising
    order = _as_in_file(names, steps)
    turn = order.index(rising[0])
    is_wrapped = order[turn:] + order[:turn] == rising
    return order if is_wrapped and re.search(r"\d\d", rising[-1]) else rising


def _on_calendar(names: Sequence[Hashable]) -> list[int] | None:
    """The names' positions in time, if each is a period of its own."""
    periods = parse_periods(names)
    # A span, such as Dec 2019 - Feb 2020, goes by its first year.
    is_span = any(len(_YEAR.findall(str(name))) > 1 for name in names)
    if not are_distinct(periods) or is_span and not (periods[0] and periods[0].split):
        return None
    return sorted(range(len(names)), key=[*filter(None, periods)].__getitem__)


def _as_in_file(names: Sequence[str], steps: Iterable[tuple[str, str]]) -> list[str]:
    """The first area may lack some periods, so every area's order has a say."""
    rank = {name: place for place, name in enumerate(names)}
    sorter = graphlib.TopologicalSorter[int](dict.fromkeys(rank.values(), ()))
    for earlier, later in steps:
        if earlier != later:
            sorter.add(rank[later], rank[earlier])
    try:
        sorter.prepare()
    except graphlib.CycleError:
        return sorted(names, key=_sort_key)
    order, ready = [], list[int]()
    while sorter.is_active():
        for place in sorter.get_ready():
            heapq.heappush(ready, place)
        order.append(heapq.heappop(ready))
        sorter.done(order[-1])
    return [names[place] for place in order]


def _numbered(name: str) -> str:
    return MONTH_NAME.sub(lambda month: f"{MONTHS[month[1]]} ", name.casefold())


def _skeleton(name: str) -> str:
    """The words that are left without numbers and English months."""
    return re.sub(r"\d+(st|nd|rd|th)?|\W", "", _numbered(name))


def _year(name: str) -> float:
    year = _YEAR.search(name)
    return float(year[0]) if year else np.inf


def _sort_key(name: str) -> tuple[float, list[str | int], str]:
    """Sort by the year, then with numbers and English months in their own order."""
    parts = re.split(r"(\d+)", _numbered(name))
    natural = [int(part) if place % 2 else part for place, part in enumerate(parts)]
    return _year(name), natural, name
