"""A browser for the tests of `layerpoly view`. Without one, importing this skips a module."""

import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip("viser")
expect = pytest.importorskip("playwright.sync_api").expect
sys.path.append(str(Path(__file__).resolve().parents[2]))

from benchmarks.browser import CHROMIUM, choose, chromium, control, viewer, visit  # noqa: E402

__all__ = ["choose", "control", "expect", "opened", "viewer"]

if CHROMIUM is None:
    pytest.skip("chromium is not on the path", allow_module_level=True)
expect.set_options(timeout=60_000)


@contextmanager
def opened(url):
    """The page. It must ask its own server alone, and raise no error."""
    with chromium() as browser:
        page, asked, errors = browser.new_page(viewport={"width": 1100, "height": 560}), [], []
        page.context.on("request", lambda request: asked.append(request.url))
        page.on("websocket", lambda socket: asked.append(socket.url.replace("ws", "http", 1)))
        page.on("pageerror", errors.append)
        visit(page, url)
        yield page
    assert f"{url}/" in asked
    assert [each for each in asked if not each.startswith((url, "blob:", "data:"))] == []
    assert errors == []
