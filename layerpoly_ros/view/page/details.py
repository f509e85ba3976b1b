"""The selection as HTML: its beliefs, the evidence behind them and its history."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from layerpoly_ros.objects import RememberedObject
from layerpoly_ros.view.objects import NO_CLASS
from layerpoly_ros.view.page.markup import BLUE, GREY, ORANGE, TRACK, note, paragraph, plain
from layerpoly_ros.view.page.questions import OBJECT, PLACE, Answers
from layerpoly_ros.view.source import Belief
from layerpoly_ros.view.text import percent
from layerpoly_ros.world.reading.items import REMEMBERED

TABS = "Beliefs", "Sightings", "History"
_MOST_STATES = 3


def summary(answers: Answers, thing: RememberedObject | None) -> Iterator[str]:
    """What stands above the tabs. `thing` is the selected object, if it is listed."""
    kind, name = answers.selection
    title = f"{thing.name or thing.category or NO_CLASS} · {name}" if thing else name
    yield paragraph(title, "font-size:17px;font-weight:600;margin:6px 0 0")
    if thing:
        where = "Held by the robot" if thing.held else f"At {_point(thing.position)}"
        yield note(where + (f" in {thing.place}" if thing.place else ""))
    elif kind == OBJECT:
        yield note("It is no longer among the objects.")
    if answers.goal:
        x, y, yaw = answers.goal
        aim = "search" if kind == PLACE else "see"
        yield note(f"To {aim} it, stand at {_point((x, y))}, facing {round(math.degrees(yaw))}°.")
    for fault in dict.fromkeys(filter(None, answers.faults.values())):
        yield paragraph(fault, f"color:{ORANGE}")


def tabs(answers: Answers, thing: RememberedObject | None) -> list[list[str]]:
    """The contents of each of `TABS`."""
    beliefs = [*_beliefs(answers, thing), *_influences(answers)]
    lines = list(answers.evidence[2:])  # After its title.
    split = lines.index("History") if "History" in lines else len(lines)
    sightings, history = (list(map(_line, each)) for each in (lines[:split], lines[split + 1 :]))
    empty = "None is known." if answers.selection.kind == OBJECT else "Only an object has this."
    return [
        beliefs or [note("None is known.")],
        sightings or [note(empty)],
        history or [note(empty)],
    ]


def _line(text: str) -> str:
    """A heading if it is not indented."""
    indent = len(text) - len(text.lstrip())
    if not indent:
        return paragraph(text, "font-weight:600;margin:8px 0 3px") if text else ""
    return paragraph(text, f"margin-left:{6 * (indent - 2)}px")


def _beliefs(answers: Answers, thing: RememberedObject | None) -> Iterator[str]:
    """The world's. The memory has its own for a thing that the world does not hold."""
    prefix = f"{answers.selection.name}."
    beliefs = {name: answers.beliefs[name] for name in answers.own if name in answers.beliefs}
    if thing:
        yield _bar("exists", thing.exists)
    if thing and not beliefs:
        beliefs = {"class": Belief({thing.category: thing.probability})} if thing.category else {}
        beliefs.update((key, Belief(dict(each))) for key, each in thing.attributes.items())
    for name, belief in beliefs.items():
        heading = name.removeprefix(prefix) + ("" if belief.exact else " (approximate)")
        if heading != answers.selection.name:
            yield paragraph(heading, f"color:{GREY};margin:3px 0 0")
        yield from (_bar(*each) for each in belief.ranked()[:_MOST_STATES])


def _bar(label: str, probability: float) -> str:
    filled = f"{probability:.0%}"
    fill = f"linear-gradient(90deg,{BLUE} {filled},{TRACK} {filled})"
    return (
        '<div style="display:grid;grid-template-columns:38% 1fr 3.3em;align-items:center">'
        f'<span>{plain(label)}</span><span style="height:8px;background:{fill}"></span> '
        f'<span style="text-align:right">{plain(percent(probability))}</span></div>'
    )


def _influences(answers: Answers) -> Iterator[str]:
    belief = answers.beliefs.get(answers.own[0]) if answers.own else None
    if answers.why is None or belief is None:
        return
    yield _line("Evidence")
    if not answers.why:
        yield note("No observation that can be taken back has moved the belief.")
        return
    state, _ = belief.ranked()[0]
    yield note(f"The belief in “{state}”, without the evidence on:")
    for each in answers.why:
        name = each.variable
        if each.observation not in ("", name, REMEMBERED + name):
            name += f" ({each.observation})"
        without = plain(percent(each.without.probabilities.get(state, 0.0)))
        yield (
            '<div style="display:flex;justify-content:space-between;gap:8px">'
            f'<span>{plain(name)}</span> <span style="flex:none">{without}</span></div>'
        )


def _point(position: Sequence[float]) -> str:
    return f"({', '.join(f'{round(part, 2) + 0.0:.2f}' for part in position)})"
