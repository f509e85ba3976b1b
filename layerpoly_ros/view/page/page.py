"""The page's controls and panels. Every browser sees the same, but for its camera."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import viser

from layerpoly_ros.objects import RememberedObject
from layerpoly_ros.view.objects import NO_CLASS
from layerpoly_ros.view.page.details import TABS, summary, tabs
from layerpoly_ros.view.page.feed import Feed
from layerpoly_ros.view.page.finding import matches
from layerpoly_ros.view.page.labels import Labels
from layerpoly_ros.view.page.markup import ORANGE, PALE_ORANGE, note, paragraph, section
from layerpoly_ros.view.page.polytree import polytree
from layerpoly_ros.view.page.questions import OBJECT, PLACE, Questions, Selection
from layerpoly_ros.view.page.scene import Scene, certainty
from layerpoly_ros.view.text import counted, printable

_ANY, _NOTHING = "(any)", "(nothing)"
_ZOOMS = "Everything", "Selected"
_WIDTH = 320  # Pixels of each panel.
_FIELD_OF_VIEW = math.radians(30)
_FROM_ABOVE = np.array([0.0, -0.55, 0.835])  # The way from what a camera looks at to the camera.
_HINT = "Click a box or a label, or use Find, to see beliefs, evidence and history."


class Page:
    """viser's threads only queue what a person does. `refresh` acts on it."""

    def __init__(self, server: viser.ViserServer, feed: Feed, questions: Questions) -> None:
        self._server, self._feed, self._questions = server, feed, questions
        self._actions: deque[Callable[[], None]] = deque()
        self._labels: dict[int, Labels] = {}
        # A camera shows everything at first, and again when its picture or the scene has grown.
        self._fitted: dict[int, tuple[float, float]] = {}  # The aspect and the radius then.
        self._radius = 0.0
        self._choices: dict[str, Selection] = {}
        self._objects: Sequence[RememberedObject] = ()
        self._drawn: object = None
        self._scene = Scene(server.scene)
        server.initial_camera.fov = _FIELD_OF_VIEW

        gui = server.gui
        gui.main_panel.dock_left()
        gui.main_panel.set_width(_WIDTH)
        self._status = gui.add_html("")
        self._class = gui.add_dropdown("Class", [_ANY], hint="Show only objects of this class.")
        hint = "Hide objects that are less likely than this to be there and to be of their class."
        self._least = gui.add_slider("Certainty, %", 0, 100, 1, 0, hint=hint)
        hint = "Words from a class, name, id, room or variable, such as: cup kitchen"
        self._find = gui.add_text("Find", "", hint=hint)
        self._selected = gui.add_dropdown("Selected", [_NOTHING])
        zoom = gui.add_button_group("Zoom to", _ZOOMS)
        self._summary = gui.add_html("")
        self._tab_group, self._tabs = gui.add_tab_group(visible=False), {}
        for name in TABS:
            with self._tab_group.add_tab(name):
                self._tabs[name] = gui.add_html("")
        panel = gui.add_panel()
        with panel.add_tab("Layered polytree"):
            self._polytree = gui.add_html("")
        panel.dock_right()
        panel.set_width(_WIDTH)

        do = self._actions.append
        self._find.on_update(lambda _: do(self._select_found))
        self._selected.on_update(self._on_choice)
        zoom.on_click(lambda event: do(partial(self._zoom, event.client, event.target.value)))
        server.scene.on_click()(lambda event: do(partial(self._click, event)))

    def refresh(self) -> None:
        """Send what has changed."""
        while self._actions:
            self._actions.popleft()()
        feed, questions, clients = self._feed, self._questions, self._server.get_clients()
        state = [feed.layout, feed.notices, questions.answers, questions.selection]
        state += [self._class.value, self._least.value, self._find.value]
        # Two objects are equal even if their names differ.
        if (objects := feed.objects) is not self._objects or state != self._drawn:
            self._objects, self._drawn = objects, state
            with self._server.atomic():
                self._draw()
        self._labels = {key: self._labels.get(key) or Labels(each) for key, each in clients.items()}
        self._fitted = {key: self._fitted.get(key, (0.0, 0.0)) for key in clients}
        for key, client in clients.items():
            if not (client.camera.image_width and client.camera.image_height):
                continue
            aspect, radius = self._fitted[key]
            if self._radius and (aspect != client.camera.aspect or self._radius > 1.5 * radius):
                self._fitted[key] = client.camera.aspect, self._radius
                self._zoom(client, _ZOOMS[0])
            self._labels[key].show(self._scene.marks)

    def _draw(self) -> None:
        feed, answers, selection = self._feed, self._questions.answers, self._questions.selection
        objects, layout, shown = self._objects, feed.layout, self._filtered()
        classes = {_class_of(each) for each in objects} | {self._class.value}
        _set_options(self._class, (_ANY, *sorted(classes - {_ANY})))
        self._offer(selection)
        current = answers.selection == selection
        self._scene.show(shown, layout, selection, answers.goal if current else ())
        self._radius = bounds[1].max() if (bounds := self._scene.bounds(Selection())) else 0.0

        warning = f"background:{PALE_ORANGE};color:{ORANGE};padding:6px 8px;border-radius:4px"
        status = [paragraph(notice, warning) for notice in feed.notices]
        count = counted(len(objects), "object")
        if (drawn := sum(each.map == layout.map for each in shown)) < len(objects):
            count = f"{drawn:,} of {count}"
        status.append(note(count + (f" in the map {layout.map}" if layout.map else "")))
        self._status.content = section("status", status)
        self._tab_group.visible = bool(selection.kind)
        if not selection.kind:
            missed = self._find.value.strip() and not self._matches()
            hint = note("Nothing matches." if missed else _HINT)
            self._summary.content = section("summary", [hint])
        elif current:
            thing = next((e for e in objects if Selection(OBJECT, e.id) == selection), None)
            self._summary.content = section("summary", list(summary(answers, thing)))
            for (name, handle), parts in zip(self._tabs.items(), tabs(answers, thing), strict=True):
                handle.content = section(name.lower(), parts)
        self._polytree.content = section("polytree", polytree(answers))

    def _filtered(self) -> Sequence[RememberedObject]:
        name, least = self._class.value, self._least.value / 100
        return [
            each
            for each in self._objects
            if name in (_ANY, _class_of(each)) and certainty(each) >= least
        ]

    def _matches(self) -> dict[str, Selection]:
        likeliest = sorted(self._filtered(), key=lambda each: -round(certainty(each), 1))
        variables = self._questions.answers.variables
        return matches(self._find.value, likeliest, self._feed.layout, variables)

    def _offer(self, selection: Selection) -> None:
        found = self._matches()
        found.pop(_NOTHING, None)  # A variable may have any name.
        choices = {_NOTHING: Selection(), **found}
        if selection not in choices.values():
            choices[printable(selection.name)] = selection
        self._choices = choices
        _set_options(self._selected, tuple(choices))
        title = next(title for title, each in choices.items() if each == selection)
        self._selected.value = title  # type: ignore[misc]

    def _on_choice(self, event: viser.GuiEvent[viser.GuiDropdownHandle[str]]) -> None:
        if event.client is not None:  # Or else it was we who set it.
            self._questions.selection = self._choices.get(event.target.value, Selection())

    def _select_found(self) -> None:
        found = self._matches().values() if self._find.value.strip() else ()
        self._questions.selection = next(iter(found), Selection())

    def _click(self, event: viser.SceneClickEvent) -> None:
        if labels := self._labels.get(event.client_id):
            hit = labels.hit(*event.screen_pos)
            self._questions.selection = hit if hit.kind in (OBJECT, PLACE) else Selection()

    def _zoom(self, client: viser.ClientHandle | None, button: str) -> None:
        selection = Selection() if button == _ZOOMS[0] else self._questions.selection
        if client and client.camera.image_width and (bounds := self._scene.bounds(selection)):
            (centre, half), camera = bounds, client.camera
            _, back, up = abs(_FROM_ABOVE)
            across = max(half[0] / camera.aspect, half[1] * up + half[2] * back)
            distance = 1.05 * across / math.tan(_FIELD_OF_VIEW / 2) + half[1] * back
            with client.atomic():
                camera.position = centre + distance * _FROM_ABOVE
                camera.look_at = centre
                camera.near, camera.far = distance / 200, max(1000.0, 10 * distance)


def _class_of(thing: RememberedObject) -> str:
    return printable(thing.category or NO_CLASS)


def _set_options(dropdown: viser.GuiDropdownHandle[Any], options: tuple[str, ...]) -> None:
    """Unlike its other properties, viser sends these even if they have not changed."""
    if dropdown.options != options:
        dropdown.options = options
