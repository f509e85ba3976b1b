"""`layerpoly view` on files, in headless Chromium."""

import io
import json
import time
from pathlib import Path

import numpy as np
from page_helpers import choose, control, expect, opened, viewer
from PIL import Image

from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

HOME = Path(__file__).parents[2] / "config/home.yaml"
NAME, ROOM = "<b>{1+1}</b> *a* [b](c)", "<i>{x}"
SEEN = [
    {"position": [1, 0, 0.4], "scores": {"table": 0.9}, "size": [1.2, 1.2, 0.8]},
    {"position": [4, 1, 0.9], "scores": {"fridge": 0.9}, "size": [0.7, 0.7, 1.8]},
    {"position": [4, -1, 0], "scores": {"bed": 0.4, "desk": 0.4}},
]


def orange(page):
    """The pixels of the scene that have the second class's colour, as x and y."""
    image = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("HSV")).astype(int)
    canvas = page.locator("canvas").first.bounding_box()
    rows, columns = np.nonzero((abs(image[..., 0] - 20) < 9) & (image[..., 1] > 110))
    inside = (canvas["x"] < columns) & (columns < canvas["x"] + canvas["width"])
    return np.column_stack([columns, rows])[inside]


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline


def test_a_store_is_shown_searched_and_left_as_it_was(tmp_path):
    places, store = tmp_path / "places.yaml", tmp_path / "objects.db"
    places.write_text(
        json.dumps({"places": {ROOM: {"polygon": [[0, -2], [5, -2], [5, 2], [0, 2]]}}})
    )
    with ObjectMap(World.from_file(HOME), places=places, memory_store=store) as objects:
        for step in range(20):
            objects.observe({"stamp": 1 + step / 8, "pose": [0] * 6 + [1], "sightings": SEEN})
        objects.set_name("object2", NAME)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    with viewer(HOME, store, "--places", places) as url, opened(url) as page:
        assert url.startswith("http://127.0.0.1:")
        status, summary = page.locator("#status"), page.locator("#summary")
        expect(status).to_have_text("3 objects")
        assert page.locator(".tabler-icon-adjustments").count()  # It stands beside that button.
        assert not page.locator(".tabler-icon-share").count()

        def click_the_fridge():
            if len(pixels := orange(page)) > 100:
                page.mouse.click(*np.median(pixels, axis=0).tolist())
                page.wait_for_timeout(300)
            return "object2" in summary.text_content()

        until(click_the_fridge)
        expect(summary).to_contain_text(f"{NAME} · object2")
        expect(summary).to_contain_text(f"At (4.00, 1.00, 0.90) in {ROOM}")
        expect(summary).to_contain_text("To see it, stand at")
        expect(page.locator("#beliefs")).to_contain_text("“fridge”, without the evidence on:")
        expect(page.locator("#polytree")).to_contain_text(f"Level 0{ROOM}.kindkitchen")
        page.get_by_role("tab", name="Sightings").click()
        expect(page.locator("#sightings")).to_contain_text("It was sighted in 20 frames")
        page.get_by_role("tab", name="History").click()
        expect(page.locator("#history")).to_contain_text("it came to be believed at (4.00, 1.00")

        control(page, "Certainty, %").fill("40")
        expect(status).to_have_text("2 of 3 objects")
        choose(page, "Class", "table")
        expect(status).to_have_text("1 of 3 objects")
        until(lambda: len(orange(page)) < 10)
        control(page, "Find").fill("table kitchen")
        expect(summary).to_contain_text("table · object1")
        control(page, "Find").fill("piano")
        expect(summary).to_have_text("Nothing matches.")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
