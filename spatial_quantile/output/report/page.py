"""Put a briefing and the web map into one file."""

import os
from functools import cache
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from spatial_quantile.common.staging import staged
from spatial_quantile.output.files import check_output
from spatial_quantile.output.report import parts
from spatial_quantile.output.web.page import drawing_script, libraries, script_literal


def check_path(path: str | os.PathLike[str], overwrite: bool) -> Path:
    return check_output(path, overwrite, (".html",))


def write_briefing(briefing: parts.Briefing, target: Path) -> None:
    data, rows = briefing.map_data, briefing.geometry.rows.tolist()
    within = {
        int(area): row.place.name
        for table in briefing.districts
        for row in table.rows
        for area in row.areas
    }
    data = data | {
        "districts": [within.get(row, "") for row in rows] if within else None
    }
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    text = environment.from_string(_asset("briefing.html")).render(
        **vars(briefing),
        on_map={row: number for number, row in enumerate(rows)},
        chart=(parts.CHART_WIDTH, parts.CHART_HEIGHT),
        head=f"{libraries()}<style>{_asset('briefing.css')}</style>",
        draw=drawing_script("map", script_literal(data), "periods" in data),
        script=_asset("briefing.js"),
    )
    with staged(target, ".html") as draft:
        # A name read from a damaged file may hold half a character.
        draft.write_bytes(text.encode(errors="replace"))


@cache
def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
