"""Headless Chromium, for the tests of both pages."""

import contextlib
import shutil

import pytest

MARKUP = '<img src=x onerror="window.hit=1"></script><b>&amp;\'{{ 7*7 }}'
_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
# A plot counts once it holds a line or an area of some size.
_DRAWN = """() => [...document.querySelectorAll("figure")]
    .filter((figure) => [...figure.querySelectorAll(".scatterlayer path")]
        .some((path) => path.getBBox().width > 30))
    .map((figure) => figure.id)"""


@contextlib.contextmanager
def chromium():
    """Hold it for one module at most: Playwright occupies the thread's event loop."""
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=_FLAGS)


class Visit:
    """A page, and everything that it complains of or asks for."""

    def __init__(self, browser, url, **context):
        self.errors, self.requests = [], []
        self.page = page = browser.new_page(**context)
        page.set_default_timeout(90_000)
        page.on("console", self._note)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(url)

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.page.close()

    def text(self, selector):
        return self.page.inner_text(selector)

    def wait_for(self, condition):
        """Polls from here: the pages' policy forbids the eval that Playwright's own wait uses."""
        for _ in range(900):
            if condition():
                return
            self.page.wait_for_timeout(100)
        pytest.fail(f"The page never got there. It says: {self.text('main')[:400]} {self.errors}")

    def wait_for_plots(self, names):
        self.wait_for(lambda: set(self.page.evaluate(_DRAWN)) == set(names))

    def narrow(self, width_px):
        """Returns once nothing sticks out."""
        self.page.set_viewport_size({"width": width_px, "height": 720})
        self.wait_for(
            lambda: self.page.evaluate("document.documentElement.scrollWidth") <= width_px
        )

    def ran_markup(self):
        return self.page.evaluate("Boolean(window.hit || document.querySelector('main img'))")

    def _note(self, message):
        if message.type in ("error", "warning"):
            self.errors.append(message.text)
