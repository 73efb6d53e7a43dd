"""Draw the manual's figures: ``python -m docs.pictures.draw``, from the checkout."""

import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.colors import LogNorm
from playwright.sync_api import sync_playwright

from spatial_quantile.data_loaders import (
    TOKYO_CREDIT,
    load_yamanote_stations,
    make_counts,
)
from tests.benchmarks.common import DATA, fit_tokyo, read_tokyo
from tests.docs.pages import DOCS, TUTORIALS, follow
from tests.output.web.conftest import QUIET

IMAGES = DOCS / "images"


def draw_comparison():
    city, truth = make_counts(576, seed=1, years=3, rate=0.004)
    fit = city.sq.fit("y*", model="counts", per="population", seed=1)
    cases, people = city.filter(regex="^y").mean(axis=1), city["population"]
    links = fit.graph.sparse
    maps = {
        "Raw rates": cases / people,
        "Averaged with neighbours": (cases + links @ cases) / (people + links @ people),
        "spatial_quantile": fit["rate"],
        "The truth": truth.rate,
    }
    figure, axes = plt.subplots(2, 2, figsize=(8, 7.6), layout="constrained")
    scale = LogNorm(1.5, 25, clip=True)
    for ax, (title, rates) in zip(axes.flat, maps.items(), strict=True):
        values = (1000 * rates).clip(scale.vmin).to_numpy()
        city.plot(values, ax=ax, cmap="YlOrRd", norm=scale, ec="#0003", lw=0.2)
        ax.set_title(title)
        ax.set_axis_off()
    key = plt.cm.ScalarMappable(scale, "YlOrRd")
    bar = figure.colorbar(key, ax=axes, shrink=0.5, ticks=[2, 5, 10, 20], format="%g")
    bar.minorticks_off()
    bar.set_label("Cases a year per 1,000 people")
    figure.savefig(IMAGES / "what-it-does.png", dpi=110)


def draw_tokyo():
    fit_tokyo(read_tokyo()).to_file(
        IMAGES / "tokyo.png",
        overwrite=True,
        points=load_yamanote_stations(hotspots_only=True),
        title="Violent crime in Tokyo's 23 wards, 2017–2021",
        legend_title="Offences a year per km²",
        credit=TOKYO_CREDIT,
    )


def draw_tutorials():
    for page in TUTORIALS:
        with tempfile.TemporaryDirectory() as folder:
            follow(page, Path(folder))
            for picture in Path(folder).glob("*.png"):
                shutil.copy(picture, IMAGES)
            if (briefing := Path(folder, "february.html")).exists():
                photograph(briefing, IMAGES / "briefing.png")


def photograph(briefing, picture):
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET
        )
        page = browser.new_page(viewport={"width": 930, "height": 960})
        page.goto(briefing.as_uri())
        page.screenshot(path=picture)


if __name__ == "__main__":
    draw_comparison()
    draw_tutorials()
    if DATA.exists():
        draw_tokyo()
