"""A flag that was typed, but can have no effect, is never passed over in silence."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

MAPS = (".html", ".png", ".pdf", ".svg", ".jpg", ".jpeg", ".gpkg")


def _has_maps(given: Any) -> bool:
    paths = [*(given.out or ()), *(getattr(given, "forecast_out", None) or ())]
    return given.report or any(Path(path).suffix.lower() in MAPS for path in paths)


# Some flags, what must hold for them to matter, and how a message says that.
NEEDS: list[tuple[str, Callable[[Any], Any], str]] = [
    ("once_per distance", lambda f: f.events, "--events"),
    ("add_up", lambda f: f.table, "a --table; among --events every row counts already"),
    ("absent", lambda f: f.table and f.value and not f.events, "a long --table"),
    ("serial_dates", lambda f: f.time, "--time"),
    ("dayfirst", lambda f: f.time or f.freq or hasattr(f, "periods"), "--time"),
    ("cumulative", lambda f: not f.events, "a table or columns of running totals"),
    (
        "freq cumulative unlikely_zeros",
        lambda f: not getattr(f, "measurements", None),
        "values for periods",
    ),
    (
        "events_layer events_encoding events_crs",
        lambda f: f.events or getattr(f, "measurements", None),
        "--events or --measurements",
    ),
    (
        "points_name points_layer points_encoding points_crs",
        lambda f: f.points,
        "--points",
    ),
    ("sheet", lambda f: f.table or f.events, "a --table or --events"),
    (
        "table_encoding",
        lambda f: f.table or f.events or f.points or getattr(f, "measurements", None),
        "a table",
    ),
    ("k", lambda f: f.graph == "knn", "--graph knn"),
    ("top", lambda f: f.threshold is None, "leaving out --threshold"),
    ("steps", lambda f: f.forecast_out, "--forecast-out"),
    ("title legend_title credit", _has_maps, "a map in --out"),
]


def find_idle(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> Iterator[str]:
    """A warning for each. Only commands that read events have the flags to judge by."""
    flags = SimpleNamespace(**{"report": None} | dict(given))
    for names, matters, need in NEEDS if "events" in given else ():
        for name in names.split():
            is_typed = given.get(name) not in (defaults.get(name), None, (), [])
            if is_typed and not matters(flags):
                yield f"--{name.replace('_', '-')} has no effect: it needs {need}."
