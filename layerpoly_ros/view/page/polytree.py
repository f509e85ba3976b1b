"""The layered polytree around the selection as SVG, for a narrow panel.

Clusters are boxes in one column, level by level. Links run down the margin, in lanes.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping

from layerpoly_ros.view.neighbourhood import Neighbourhood, ShownCluster
from layerpoly_ros.view.page import markup
from layerpoly_ros.view.page.markup import BLUE, FAINT, GREY, INK, ORANGE, note, plain
from layerpoly_ros.view.page.questions import Answers
from layerpoly_ros.view.text import counted, percent, printable

_WIDTH, _LANE, _ROW, _PAD, _GAP = 264, 9, 20, 3, 5  # Pixels.
_CHARACTERS, _STATE_CHARACTERS, _MOST_COPIES = 40, 16, 2
_KEY = (
    "A box is a cluster of variables, and an arrow is a link. One that skips levels passes through "
    "copies. Each variable shows its likeliest state. Orange ones have evidence."
)


def polytree(answers: Answers) -> list[str]:
    """The panel's HTML."""
    if answers.structure is None:
        return [note("There is no world to show yet.")]
    size = f"{counted(len(answers.variables), 'variable')} in "
    size += counted(len(answers.structure["clusters"]), "cluster")
    if waiting := answers.structure["waiting"]:
        size += f", and {counted(len(waiting), 'item')} waiting"
    if answers.around is None:
        absent = f" None is of {answers.selection.name}." if answers.selection.kind else ""
        return [note(f"{size}.{absent}")]
    shown = sum(len(cluster.members) for cluster in answers.around.clusters)
    if shown < len(answers.variables):
        size += f". This is the part around {answers.selection.name or 'the best connected one'}"
    return [note(f"{size}."), _picture(_shortened(answers.around), answers), note(_KEY)]


def _shortened(part: Neighbourhood) -> Neighbourhood:
    """Without the clusters that only pass one copy along, which would be most of a deep picture."""
    clusters, links = [], set(part.links)
    for cluster in part.clusters:
        above, below = ([link for link in links if link[end] == cluster.id] for end in (1, 0))
        held = cluster.members or cluster.hidden_members or len(cluster.copies) > 1
        if held or len(above) != 1 or len(below) != 1:
            clusters.append(cluster)
        else:
            links = links - {*above, *below} | {(above[0][0], below[0][1])}
    return Neighbourhood(clusters, sorted(links))


def _picture(part: Neighbourhood, answers: Answers) -> str:
    shapes, y = [], 0
    spans: dict[int, tuple[int, int]] = {}  # The top and the bottom of each box.
    ordered = sorted(part.clusters, key=lambda cluster: (cluster.level, cluster.id))
    for level, clusters in itertools.groupby(ordered, lambda cluster: cluster.level):
        shapes.append(_text(0, y + 14, f"Level {level}", INK, 'font-weight="600"'))
        y += _ROW
        for cluster in clusters:
            remarks = _remarks(cluster)
            height = 2 * _PAD + _ROW * (len(cluster.members) + len(remarks))
            shapes += _box(cluster, remarks, y, height, answers)
            spans[cluster.id] = y, y + height
            y += height + _GAP
    links, lanes = _links(part, spans)
    margin = _LANE * (lanes + 1)
    return (
        f'<svg viewBox="{-margin} 0 {margin + _WIDTH + 1} {y}" font-size="12" '
        f'style="width:100%;max-width:460px">{"".join(shapes + links)}</svg>'
    )


def _links(part: Neighbourhood, spans: Mapping[int, tuple[int, int]]) -> tuple[list[str], int]:
    """The shapes, and how many lanes they take. All links of one parent share a lane."""
    arrivals = defaultdict(list)
    for parent, child in part.links:
        arrivals[parent].append(spans[child][0] + 8)
    shapes, busy_until = [], dict[int, int]()
    for parent in sorted(arrivals, key=spans.__getitem__):
        start = spans[parent][1] - 8
        lane = next(each for each in itertools.count(1) if busy_until.get(each, 0) < start)
        x, busy_until[lane] = -_LANE * lane - 4, max(arrivals[parent])
        path = f"M0 {start}H{x}V{busy_until[lane]}"
        path += "".join(f"M{x} {y}H0m-5 -3l5 3l-5 3" for y in arrivals[parent])
        shapes.append(f'<path d="{path}" fill="none" stroke="{GREY}"/>')
        shapes += (f'<circle cx="{x}" cy="{y}" r="2" fill="{GREY}"/>' for y in arrivals[parent])
    return shapes, len(busy_until)


def _remarks(cluster: ShownCluster) -> list[str]:
    lines = [f"copy of {name}" for name in cluster.copies]
    if len(lines) > _MOST_COPIES:
        lines = [f"{len(lines):,} copies"]
    hidden = (cluster.hidden_members, "variable"), (cluster.hidden_links, "link")
    more = " and ".join(counted(count, noun) for count, noun in hidden if count)
    return lines + [f"{more} not shown"] * bool(more)


def _box(
    cluster: ShownCluster, remarks: list[str], y: int, height: int, answers: Answers
) -> Iterator[str]:
    joint = len(cluster.members) + len(cluster.copies) + cluster.hidden_members > 1
    look = f'fill="{markup.PALE_BLUE if joint else "white"}" stroke="{BLUE if joint else FAINT}"'
    yield f'<rect y="{y}" width="{_WIDTH}" height="{height}" rx="6" {look}/>'
    rows = itertools.count(y + _PAD, _ROW)
    for name in cluster.members:
        yield from _variable(next(rows), name, answers)
    for remark in remarks:
        yield _text(7, next(rows) + 14, remark, GREY, 'font-style="italic"')


def _variable(y: int, name: str, answers: Answers) -> Iterator[str]:
    observed, likeliest = answers.variables[name].observed, ""
    look = f'fill="{markup.PALE_ORANGE if observed else "white"}"'
    look += f' stroke="{INK}" stroke-width="2"' * (name in answers.own)
    width = _WIDTH - 2 * _PAD
    yield f'<rect x="{_PAD}" y="{y + 1}" width="{width}" height="{_ROW - 2}" rx="4" {look}/>'
    if belief := answers.beliefs.get(name):
        state, probability = belief.ranked()[0]
        share = f"{'' if belief.exact else '≈'}{percent(probability)}"
        likeliest = f"{printable(state, _STATE_CHARACTERS)} {share}"
    yield _text(7, y + 14, name, INK, most=_CHARACTERS - len(likeliest))
    yield _text(_WIDTH - 7, y + 14, likeliest, ORANGE if observed else BLUE, 'text-anchor="end"')


def _text(x: int, y: int, text: str, colour: str, more: str = "", most: int = _CHARACTERS) -> str:
    whole = f"<title>{plain(text)}</title>" * (len(text) > most)
    return f'<text x="{x}" y="{y}" fill="{colour}" {more}>{plain(text, most)}{whole}</text>'
