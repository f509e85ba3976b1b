"""The story on a terminal."""

from __future__ import annotations

import textwrap

from rich.console import Console
from rich.text import Text

from layerpoly_ros.msg import Belief, Object, Prospect, Structure
from layerpoly_ros.view.text import percent

_BAR_CELLS = 20
_LEAST_SHOWN = 0.05
_WIDEST = 96


class Narrator:
    """Prints each step, the beliefs after it, and the clusters that it merged."""

    def __init__(self) -> None:
        self._console = Console(markup=False, highlight=False, soft_wrap=True)
        self._chapters = 0
        self._merged: set[frozenset[str]] = set()
        self._seen: dict[str, Object] = {}

    def chapter(self, title: str) -> None:
        """Start a chapter."""
        self._chapters += 1
        self._console.print(f"\n{self._chapters}. {title}", style="bold")

    def step(self, text: str, beliefs: list[Belief], structure: Structure) -> None:
        """Tell what happened, and what the node now believes."""
        self.say(text)
        for belief in beliefs:
            self._show(belief)
        merged = {frozenset(each.members) for each in structure.clusters if len(each.members) > 1}
        for members in merged - self._merged:
            self._console.print(f"    merged cluster: {', '.join(sorted(members))}", style="yellow")
        self._merged = merged

    def objects(self, text: str, objects: list[Object]) -> None:
        """Tell what happened, which objects are remembered, and which no longer are."""
        self.say(text)
        present = {each.id: each for each in objects}
        self._seen.update(present)
        for name, each in self._seen.items():
            x, y, _ = each.position
            where = f"{each.best_class:7}in {each.place} at ({x:.1f}, {y:.1f})  "
            there = f"exists {percent(each.exists)}", "green"
            state = there if name in present else ("has gone", "yellow")
            self._console.print(Text.assemble((f"    {name:9}", "cyan"), where, state))

    def choice(self, text: str, places: list[Prospect]) -> None:
        """Tell what was asked for, each room's chance of holding it, and where the robot goes."""
        self.say(text)
        for each in places:
            self._bar(each.place, each.kind, each.probability)
        self.say(f"It goes to {places[0].place}.")

    def remark(self, text: str) -> None:
        """Add a line to what was last said."""
        self._console.print(f"    {text}")

    def say(self, text: str) -> None:
        """Start a paragraph."""
        width = min(self._console.width, _WIDEST)
        lines = textwrap.fill(text, width, initial_indent="  ", subsequent_indent="  ")
        self._console.print(f"\n{lines}")

    def _show(self, belief: Belief) -> None:
        ranked = sorted(zip(belief.probabilities, belief.states, strict=True), reverse=True)
        for rank, (probability, state) in enumerate(ranked):
            if probability >= _LEAST_SHOWN:
                self._bar("" if rank else belief.variable, state, probability)

    def _bar(self, name: str, state: str, probability: float) -> None:
        bar = ("#" if self._console.options.ascii_only else "█") * round(probability * _BAR_CELLS)
        figure = f"{state:10}{percent(probability):>5}  "
        self._console.print(Text.assemble((f"    {name:17}", "cyan"), figure, (bar, "green")))
