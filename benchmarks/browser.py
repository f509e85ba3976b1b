"""`layerpoly view` in headless Chromium, for its benchmark, its tests and its picture."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Locator, Page, sync_playwright

CHROMIUM = shutil.which("chromium")
_FLAGS = (
    "--use-angle=swiftshader",  # Draws in software, so that no GPU is needed.
    "--enable-unsafe-swiftshader",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_WITHOUT_NOTICES = ".mantine-Notifications-root {display: none}"  # viser warns of that software.


@contextmanager
def chromium() -> Iterator[Browser]:
    """The Chromium on the path."""
    if CHROMIUM is None:
        raise SystemExit("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)


@contextmanager
def viewer(*arguments: object) -> Iterator[str]:
    """Run `layerpoly view` on a free port, and give its address. It must end cleanly."""
    command = [sys.executable, "-m", "layerpoly_ros.cli", "view", "--port", "0", "--json"]
    with subprocess.Popen([*command, *map(str, arguments)], stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())["url"]
        finally:
            process.terminate()
    if process.returncode:
        raise RuntimeError(f"layerpoly view ended with the exit code {process.returncode}")


def visit(page: Page, url: str) -> None:
    """Load the page, and wait for its controls."""
    page.set_default_timeout(60_000)
    page.goto(url)
    page.add_style_tag(content=_WITHOUT_NOTICES)
    page.wait_for_selector("#status")


def control(page: Page, label: str) -> Locator:
    """The last input beside a label."""
    return page.locator(f'xpath=//label[.="{label}"]/../../..//input[not(@type="hidden")]').last


def choose(page: Page, label: str, option: str) -> None:
    """Pick from a drop-down list."""
    control(page, label).click()
    page.get_by_role("option", name=option, exact=True).click()
