"""The page with 1,000 simulated objects: how soon it shows a change, and what it costs frames.

The real nodes run, and a robot sends 30 frames a second. Each round has the page closed, and then
open with an object selected, in three ways:

- Chromium draws in software, and takes all the cores that it can get from the nodes.
- WebGL's draw calls are skipped, which stands in for a GPU. The page's scripts still run.
- The page's scripts are paused, which stands in for a browser on another computer.
"""

from __future__ import annotations

import argparse
import itertools
import json
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page

from benchmarks.browser import chromium, control, viewer, visit
from benchmarks.objects import HOME, aisles
from benchmarks.tables import ms, table
from layerpoly_ros.cli.mapping import BRIDGE
from layerpoly_ros.msg import CameraFrame, FrameResult
from layerpoly_ros.ros.commands.connection import Connection
from layerpoly_ros.ros.commands.objects import RemoteObjects
from layerpoly_ros.ros.demo.processes import started
from layerpoly_ros.ros.loopback import go_private
from layerpoly_ros.ros.messages.frames import frame_to_message
from layerpoly_ros.ros.transport.qos import DEEP

OBJECTS, RATE, FRAMES, SELECTED = 1000, 30, 120, "object999"
# Notes when the text of the selection first holds `name`, and the picture after that is drawn.
_WATCH = """name => {
    window.shownAt = null;
    const look = () => document.getElementById("summary").textContent.includes(name)
        ? requestAnimationFrame(() => requestAnimationFrame(() => window.shownAt = Date.now()))
        : setTimeout(look, 10);
    look();
}"""
_NO_DRAWING = """() => {
    for (const name of Object.getOwnPropertyNames(WebGL2RenderingContext.prototype))
        if (/^(draw(Arrays|Elements)|clear$|blit)/.test(name))
            WebGL2RenderingContext.prototype[name] = () => {};
}"""


class _Robot:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._frames = connection, aisles(OBJECTS)
        self._answers: list[float] = []
        node = connection.node
        self._publisher = node.create_publisher(CameraFrame, "camera_frames", DEEP)
        node.create_subscription(FrameResult, f"{BRIDGE}/frame_results", self._hear, DEEP)
        connection.wait(self._publisher.get_subscription_count)
        connection.shake_hands()

    def _hear(self, _: FrameResult) -> None:
        self._answers.append(time.perf_counter())

    def drive(self, frames: int) -> list[float]:
        """The seconds from each frame to its result."""
        seconds = []
        for frame in itertools.islice(self._frames, frames):
            message, start = frame_to_message(frame), time.perf_counter()
            self._publisher.publish(message)
            self._connection.wait(lambda: self._answers)
            seconds.append(self._answers.pop() - start)
            time.sleep(max(0.0, start + 1 / RATE - time.perf_counter()))
        return seconds


def _aisle(number: int) -> tuple[str, dict]:
    """A place that holds one row of 100 objects."""
    west, east = 4 * number - 0.5, 4 * number + 3.5
    return f"aisle{number}", {"polygon": [[west, -1], [east, -1], [east, 100], [west, 100]]}


@contextmanager
def _opened(browser: Browser, url: str) -> Iterator[Page]:
    with browser.new_page(viewport={"width": 1280, "height": 720}) as page:
        visit(page, url)
        page.wait_for_function("/1,0\\d\\d objects/.test(document.body.textContent)")
        control(page, "Find").fill(SELECTED)
        page.get_by_text("without the evidence on").wait_for()
        yield page


def _delay(page: Page, robot: _Robot, objects: RemoteObjects, name: str) -> float:
    """From asking the bridge to name the selected object until the page shows it."""
    page.evaluate(_WATCH, name)
    start = time.time()
    objects.set_name(SELECTED, name)
    for _ in range(60):
        robot.drive(RATE // 2)
        if shown := page.evaluate("window.shownAt"):
            return shown / 1000 - start
    raise TimeoutError("the page did not show the change")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.view", description=__doc__)
    parser.add_argument("--rounds", type=int, default=2)
    rounds = parser.parse_args().rounds
    go_private()
    arguments = "--ros-args", "-p", f"model:={HOME}", "--log-level", "warn"
    frames, delays = defaultdict(list), defaultdict(list)
    with ExitStack() as stack:
        places = Path(stack.enter_context(tempfile.TemporaryDirectory()), "places.yaml")
        places.write_text(json.dumps({"places": dict(map(_aisle, range(OBJECTS // 100)))}))
        stack.enter_context(started("cli.node", *arguments))
        stack.enter_context(started("ros.bridge.node", *arguments, "-p", f"places:={places}"))
        url, browser = stack.enter_context(viewer()), stack.enter_context(chromium())
        connection = Connection(BRIDGE, 60)
        stack.callback(connection.close, 0)
        robot = _Robot(connection)
        robot.drive(3 * OBJECTS // 100 + 2 * RATE)
        objects, names = RemoteObjects(connection), map("name {}.".format, itertools.count())
        for _ in range(rounds):
            frames["Closed"] += robot.drive(FRAMES)
            with _opened(browser, url) as page:
                for way, script in (("Drawn in software", ""), ("Draw calls skipped", _NO_DRAWING)):
                    page.evaluate(script)
                    frames[way] += robot.drive(FRAMES)
                    delays[way] += [_delay(page, robot, objects, next(names)) for _ in range(4)]
                debugger = page.context.new_cdp_session(page)
                debugger.send("Debugger.enable")
                debugger.send("Debugger.pause")
                robot.drive(RATE // 2)
                frames["Scripts paused"] += robot.drive(FRAMES)
            robot.drive(RATE)
    table(
        ["Page", "Median frame, ms", "99th percentile", "Longest"],
        ([way, *map(ms, np.percentile(each, [50, 99, 100]))] for way, each in frames.items()),
    )
    table(
        ["Page", "Median until a change shows, ms", "Longest"],
        ([way, *map(ms, np.percentile(each, [50, 100]))] for way, each in delays.items()),
    )


if __name__ == "__main__":
    main()
