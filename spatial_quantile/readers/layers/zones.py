"""Keep the local clock of times whose offset from UTC changes with the season."""

import re
from datetime import timezone
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
import pyogrio.raw

_OFFSET = re.compile(r":\d\d(?:\.\d+)?([+-])(\d\d):?(\d\d)?$")
# Many zones share their offsets, and these have the best known names.
USUAL_ZONES = (
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "America/New_York",
    "Europe/Berlin",
    "Europe/London",
)


def restore_offsets(frame: pd.DataFrame, file: Path, layer: str | None) -> None:
    """pyogrio turns a column with several offsets into UTC. Undo that, in place."""
    for label, dtype in frame.dtypes.items():
        if not (isinstance(dtype, pd.DatetimeTZDtype) and str(dtype.tz) == "UTC"):
            continue
        *_, fields = pyogrio.raw.read(
            file,
            layer=layer,
            columns=[label],
            read_geometry=False,
            datetime_as_string=True,
        )
        if len(fields) == 1 and len(fields[0]) == len(frame):
            minutes = pd.Series(map(_minutes_ahead, fields[0]), frame.index)
            if minutes.any():
                frame[label] = _in_own_zone(
                    frame[label], pd.to_timedelta(minutes, "min")
                )


def _minutes_ahead(text: str | None) -> int:
    match = _OFFSET.search(text or "")
    if not match:
        return 0
    return int(match[1] + "1") * (60 * int(match[2]) + int(match[3] or 0))


def _in_own_zone(times: pd.Series, offsets: pd.Series) -> pd.Series:
    """A zone with just these offsets keeps the column one of datetimes."""
    clock = times.dt.tz_localize(None) + offsets

    def fits(zone: ZoneInfo, rows: slice) -> bool:
        own = times.iloc[rows].dt.tz_convert(zone).dt.tz_localize(None)
        return bool(((own == clock.iloc[rows]) | own.isna()).all())

    for zone in map(ZoneInfo, (*USUAL_ZONES, *sorted(available_timezones()))):
        if fits(zone, slice(None, None, len(times) // 200 + 1)) and fits(
            zone, slice(None)
        ):
            return times.dt.tz_convert(zone)
    own = [
        time if time is pd.NaT else time.tz_convert(timezone(offset))
        for time, offset in zip(times, offsets, strict=True)
    ]
    return pd.Series(own, times.index, dtype=object)
