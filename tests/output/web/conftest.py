"""Real Chromium, with every network request blocked."""

import io
import shutil

import pytest
import shapely
from matplotlib.colors import to_hex
from matplotlib.image import imread

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]

SCREENS = {
    "desktop": {"viewport": {"width": 900, "height": 600}},
    "phone": {
        "viewport": {"width": 375, "height": 667},
        "is_mobile": True,
        "has_touch": True,
    },
}


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


class Viewer:
    def __init__(self, page, path):
        self.page, self.path = page, path
        self.errors, self.requests = [], []
        page.set_default_timeout(10_000)
        page.on("pageerror", lambda error: self.errors.append(error))
        page.route("**/*", self.block)

    def block(self, route):
        if route.request.url.partition("#")[0] == self.path.as_uri():
            route.continue_()
        else:
            self.requests.append(route.request.resource_type)
            route.abort()

    def open(self, drawn):
        self.map = drawn.get_name()
        drawn.save(self.path)
        self.page.goto(self.path.as_uri())

    def brief(self, result, **options):
        self.map = "map"
        result.report(self.path, overwrite=True, **options)
        self.page.goto(self.path.as_uri())

    def box(self, selector):
        own = self.page.locator(selector).first.bounding_box()
        return shapely.box(
            own["x"], own["y"], own["x"] + own["width"], own["y"] + own["height"]
        )

    def figures(self):
        """The tooltip's rows, by label."""
        labels, texts = (self.texts(f".sq-tooltip {tag}") for tag in ("dt", "dd"))
        return dict(zip(labels, texts, strict=True))

    def pixels(self, points):
        return self.page.evaluate(
            f"points => points.map(([x, y]) => {self.map}"
            ".latLngToContainerPoint([y, x])).map(at => [at.x, at.y])",
            shapely.get_coordinates(points).tolist(),
        )

    def hover(self, point):
        self.page.mouse.move(*self.pixels(point)[0])
        assert self.page.is_visible(".sq-tooltip")
        return self.texts(".sq-name")[0]

    def colours(self, points):
        image = imread(io.BytesIO(self.page.screenshot()))
        return [to_hex(image[int(y), int(x)]) for x, y in self.pixels(points)]

    def texts(self, selector):
        return self.page.locator(selector).all_inner_texts()


@pytest.fixture
def viewer(browser, tmp_path, request):
    """At a desktop's size, unless a test asks for a phone's."""
    screen = browser.new_context(**SCREENS[getattr(request, "param", "desktop")])
    viewer = Viewer(screen.new_page(), tmp_path / "map.html")
    yield viewer
    screen.close()
    assert not viewer.errors
    assert set(viewer.requests) <= {"image"}
