"""Find Tokyo's raw files in a folder, or download them from their publishers."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from spatial_quantile.common.options import option
from spatial_quantile.data_loaders.download import cache_folder, fetch
from spatial_quantile.data_loaders.tokyo_boundaries import (
    PREFECTURE_CODE,
    BoundaryFile,
    boundary_files_in,
    read_boundaries,
)
from spatial_quantile.data_loaders.tokyo_police import check_whole_table
from spatial_quantile.errors import InputError

POLICE_PAGE = (
    "https://www.keishicho.metro.tokyo.lg.jp/about_mpd/jokyo_tokei/jokyo/"
    "ninchikensu.html"
)
POLICE_BASE_URL = POLICE_PAGE.removesuffix(".html") + ".files/"
ESTAT_PAGE = "https://www.e-stat.go.jp/gis/statmap-search"
ESTAT_BASE_URL = ESTAT_PAGE + "/"
ESTAT_QUERY = (
    "data?dlserveyId=A002005212020&code=13&coordSys=1&format=shape&downloadType=5"
    "&datum=2011"
)
BOUNDARY_ZIP = "r2ka13.zip"
YEAR_BEFORE_ERA = {"H": 1988, "R": 2018}


@dataclass(frozen=True)
class Sources:
    """The boundary files to use, and every copy of each year's police table."""

    boundaries: list[BoundaryFile]
    police: dict[int, list[Path]]


def police_file_name(year: int) -> str:
    """The police name a year by the era in which it began: 2019 is Heisei 31."""
    era = "H" if year <= 2019 else "R"
    return f"{era}{year - YEAR_BEFORE_ERA[era]}.csv"


def find_sources(years: Sequence[int], directory: Path) -> Sources:
    """Look for the publishers' file names at any depth."""
    if not directory.is_dir():
        raise InputError(
            f"{option('directory')} must be a folder that holds the raw files, and "
            f"{directory} is not a folder. Leave it out to download them."
        )
    paths = sorted(
        Path(folder, name) for folder, _, names in os.walk(directory) for name in names
    )
    police: dict[int, list[Path]] = {year: [] for year in years}
    for path in paths:
        if (year := _year_of(path.name)) in police:
            police[year].append(path)
    if missing := [f"{police_file_name(y)} ({y})" for y in years if not police[y]]:
        raise InputError(
            f"Found no {', '.join(missing)} under {directory}. Save each year's CSV "
            f"there under that name, from {POLICE_PAGE}, or ask for other years."
        )
    boundaries = [file for path in paths for file in boundary_files_in(path)]
    if not boundaries:
        raise InputError(
            f"Found no r2ka13.shp, nor a ward's file such as r2ka13101.shp, under "
            f"{directory}. Save the 2020 census small areas of Tokyo there as a "
            f"shapefile, zipped or not, from {ESTAT_PAGE}."
        )
    return Sources(_choose(boundaries), police)


def download_sources(years: Sequence[int]) -> Sources:
    """Fetch whatever the cache lacks."""
    police = {}
    for year in years:
        name = police_file_name(year)
        url = POLICE_BASE_URL + name
        police[year] = [_download(name, url, POLICE_PAGE, check_whole_table)]
    url = ESTAT_BASE_URL + ESTAT_QUERY
    archive = _download(BOUNDARY_ZIP, url, ESTAT_PAGE, _check_archive)
    return Sources(_zipped_boundaries(archive), police)


def _year_of(file_name: str) -> int | None:
    match = re.fullmatch(r"([HR])(\d+)\.CSV", file_name.upper())
    return YEAR_BEFORE_ERA[match[1]] + int(match[2]) if match else None


def _choose(files: Sequence[BoundaryFile]) -> list[BoundaryFile]:
    """The prefecture's file alone if there is one, or else one file for each ward."""
    by_code: dict[str, BoundaryFile] = {}
    for file in sorted(files, key=lambda file: file.member is not None):
        by_code.setdefault(file.code, file)
    if PREFECTURE_CODE in by_code:
        return [by_code[PREFECTURE_CODE]]
    return list(by_code.values())


def _zipped_boundaries(archive: Path) -> list[BoundaryFile]:
    if files := _choose(boundary_files_in(archive)):
        return files
    raise InputError(f"{archive} is not a zip file that holds r2ka13.shp.")


def _check_archive(archive: Path) -> None:
    read_boundaries(_zipped_boundaries(archive))


def _download(name: str, url: str, page: str, check: Callable[[Path], None]) -> Path:
    try:
        return fetch(url, cache_folder() / "tokyo" / name, check)
    except (OSError, InputError) as error:
        raise InputError(
            f"Could not download {name} from {url} ({_cause(error)}). Save it from "
            f"{page} with a browser, put it in a folder with the other raw files, and "
            f"pass that folder as {option('directory')}."
        ) from error


def _cause(error: Exception) -> str:
    from requests import HTTPError, RequestException

    if isinstance(error, InputError):
        return "what arrived was an error page, or was incomplete"
    if isinstance(error, HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code}"
    if isinstance(error, RequestException):
        return f"the connection failed: {type(error).__name__}"
    return f"the cache cannot be written: {error}"
