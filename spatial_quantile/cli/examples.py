"""The commands that fit, or write, a known data set."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from spatial_quantile.cli.arguments.flags import Overwrite, file_flag
from spatial_quantile.cli.reporting import print_written, report_fit
from spatial_quantile.common.paths import user_path
from spatial_quantile.errors import InputError
from spatial_quantile.fitting import fit

Folder = Annotated[Path, typer.Option(help="The folder to write to.")]


def demo(out: Folder = Path("spatial-quantile-demo")) -> None:
    """Fit homicides around St. Louis. Needs no network."""
    from spatial_quantile.data_loaders import load_st_louis, load_st_louis_towns

    paths = _outputs(out, "st_louis")
    counts: dict[str, Any] = {"model": "counts", "per": "PO[0-9]*", "per_unit": 100_000}
    result = fit(
        load_st_louis(), "HC*", transform="log1p", graph="queen", seed=1, **counts
    )
    maps = {
        "show": "rate",
        "points": load_st_louis_towns(),
        "title": "Homicide around St. Louis, 1979–93",
        "legend_title": "Homicides a year per 100,000 people",
        "credit": "Data: Messner and others (2000), NCOVR.",
    }
    report_fit(result, maps, paths, overwrite=True)


def example_files(out: Folder = Path(), overwrite: Overwrite = False) -> None:
    """Write the simulated files that the tutorials use."""
    from spatial_quantile.data_loaders import write_example_files

    for path in write_example_files(out, overwrite=overwrite):
        print_written(path)


def tokyo(
    years: Annotated[
        str, typer.Option(help="A range, or years with commas between.")
    ] = "2017-2021",
    data: Annotated[
        Path | None,
        file_flag("A folder with the publishers' files; else they download."),
    ] = None,
    out: Folder = Path("spatial-quantile-tokyo"),
    model: Annotated[str, typer.Option(help="As for the fit command.")] = "horseshoe",
    seed: int = 1,
) -> None:
    """Map violent crime in Tokyo from the police's open files."""
    from spatial_quantile import data_loaders

    chosen = _parse_years(years)
    paths = _outputs(out, "tokyo")
    frame = data_loaders.load_tokyo(chosen, directory=data)
    result = fit(
        frame, "violent_*", per="km2", transform="log1p", model=model, seed=seed
    )
    maps = {
        "points": data_loaders.load_yamanote_stations(hotspots_only=True),
        "title": f"Violent crime in Tokyo's 23 wards, {years.replace('-', '–')}",
        "legend_title": "Offences a year per km²",
        "credit": data_loaders.TOKYO_CREDIT,
    }
    report_fit(result, maps, paths, overwrite=True)


def _parse_years(text: str) -> list[int]:
    years: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{4})\s*(?:[-–]\s*(\d{4})\s*)?", part)
        if not match or (match[2] or match[1]) < match[1]:
            raise InputError(
                f"--years must look like 2017-2021 or 2019,2021, not {text!r}."
            )
        years.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(years)


def _outputs(folder: Path, stem: str) -> list[Path]:
    from spatial_quantile.workflows.outputs import check_outputs

    folder = user_path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{stem}{suffix}" for suffix in (".gpkg", ".png", ".html")]
    check_outputs(paths, overwrite=True)
    return paths
