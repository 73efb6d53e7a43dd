"""Turn instants into the days on which they fell, on a local clock."""

import difflib
import re
from collections.abc import Hashable, Sequence
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, warn

Days = NDArray[np.datetime64]

_ZONED = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?(?:([AP])M ?)?"
    r"(?:(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?|Z|UTC|GMT)(?: \d{4})?$",
    re.IGNORECASE,
)
# Digits that are a date and a time, as 202401311230 is.
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])\d*")
_EPOCH = re.compile(r"(?:/Date\()?(-?\d{9,13}|0)(?:\.\d+)?(?:\)/)?")
# As seconds this is in the year 5138, and as milliseconds in 1973.
LEAST_MILLISECONDS = 1e11
SAMPLED = 2000


def check_timezone(name: object) -> ZoneInfo | None:
    if name is None or isinstance(name, ZoneInfo):
        return name
    known = {zone.casefold(): zone for zone in available_timezones()}
    if zone := known.get(str(name).casefold()):
        return ZoneInfo(zone)
    by_city = {key.rpartition("/")[2]: zone for key, zone in sorted(known.items())}
    near = difflib.get_close_matches(
        str(name).casefold().rpartition("/")[2], by_city, 1
    )
    raise InputError(
        f"{option('timezone', name)} is not a time zone. Give a name such as "
        f"{by_city[near[0]] if near else 'America/Chicago'!r}."
    )


def days_of_instants(times: pd.Series, zone: ZoneInfo | None, label: Hashable) -> Days:
    """For a column that has a time zone, which is kept unless another is named."""
    if zone:
        times = times.dt.tz_convert(zone)
    clock = times.dt.tz_localize(None)
    is_utc = str(times.dt.tz) in ("UTC", "Etc/UTC", "UTC+00:00")
    if not zone and is_utc and (clock > clock.dt.floor("D")).any():
        note_utc(label)
    return clock.to_numpy().astype("datetime64[D]")


def note_utc(label: Hashable) -> None:
    warn(
        f"The times in {label!r} are stored as UTC, and were counted by UTC's days. To "
        "count by the local clock, name its zone, as in "
        f"{option('timezone', 'America/Chicago')}."
    )


def note_no_zone(label: Hashable) -> None:
    warn(
        f"The times in {label!r} name no zone, so they are taken as local already. "
        f"Leave out {option('timezone')}."
    )


def read_epoch(texts: Sequence[str]) -> pd.Series | None:
    """Seconds or milliseconds since 1970 as times, if that is what all of these are."""
    sample = texts[:: len(texts) // SAMPLED + 1]
    if not all(map(_EPOCH.fullmatch, sample)) or all(map(_COMPACT.fullmatch, sample)):
        return None
    try:
        numbers = np.array([int(text) for text in texts], dtype=np.int64)
    except (ValueError, OverflowError):
        matches = [_EPOCH.fullmatch(text) for text in texts]
        if not all(matches):
            return None
        numbers = np.array([int(match[1]) for match in matches if match])
    if not numbers.any() or np.abs(numbers).max() >= 100 * LEAST_MILLISECONDS:
        return None
    is_seconds = np.abs(numbers).max() < LEAST_MILLISECONDS
    times = (numbers * (1000 if is_seconds else 1)).astype("datetime64[ms]")
    return pd.Series(times).dt.tz_localize("UTC")


def _clock(text: str) -> tuple[int, int] | None:
    """The minutes since midnight and those ahead of UTC, if a zone is given."""
    if not (match := _ZONED.search(text)):
        return None
    hour, minute, half, sign, hours, minutes = match.groups()
    hour = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
    ahead = 60 * int(hours or 0) + int(minutes or 0)
    return 60 * hour + int(minute), -ahead if sign == "-" else ahead


def on_local_clock(days: Days, written: pd.Series, zone: ZoneInfo | None) -> Days:
    """Move the days that were written with an offset to a zone, if one is named."""
    label = written.name
    if zone is None:
        sample = written.iloc[:: len(written) // SAMPLED + 1]
        stated = [clock for text in sample if (clock := _clock(str(text)))]
        if any(time for time, _ in stated) and not any(ahead for _, ahead in stated):
            note_utc(label)
        return days
    clocks = (_clock(str(text)) for text in written)
    utc = np.fromiter((own[0] - own[1] if own else np.nan for own in clocks), float)
    is_zoned = ~np.isnan(utc)
    if not is_zoned.any():
        note_no_zone(label)
        return days
    minutes = utc[is_zoned].astype(np.int64)
    instants = days[is_zoned].astype("datetime64[s]") + 60 * minutes
    days = days.copy()
    days[is_zoned] = days_of_instants(
        pd.Series(instants).dt.tz_localize("UTC"), zone, label
    )
    return days
