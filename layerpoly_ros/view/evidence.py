"""Why an object is believed, or is not, as plain lines."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from layerpoly_ros.view.objects import NO_CLASS, duration
from layerpoly_ros.view.text import counted, percent, printable

if TYPE_CHECKING:
    from layerpoly_ros.objects.things.evidence import Evidence, Visit
    from layerpoly_ros.objects.things.history import Event

_SLIGHT = 0.01  # A change of probability, or metres, that is not worth a line.
_VERDICTS = {
    "added": "A person said that it is there. No sensor has seen it, so misses do not count.",
    "held": "The robot said that it holds it.",
    "removed": "A person removed it. Sightings at its spot do not bring it back; a rename does.",
    "unplaced": "It is not listed until it has a position.",
    "forgotten": "It is no longer tracked, and only its history is kept.",
}
_POSITIONS = {
    "depths": "It is estimated from sightings with a depth.",
    "rays": "Its latest sightings had no depth, so they gave only its direction.",
    "course": "It was moving when it was last seen, and this is where it was then.",
    "held": "It goes along with the robot.",
    "added": "A person gave this position, and no sighting has confirmed it.",
    "put_down": "It was put down there, and no sighting has confirmed that.",
    "adopted": "It was taken over from the world, and no sighting has confirmed it.",
}
_CHANGES = {
    "appeared": "it came to be believed at {at}",
    "went": "it was found to have left {at}",
    "moved": "it moved from {start} to {at}",
    "merged": "{id} proved to be the same thing as {into}",
    "added": "a person added it at {at}",
    "renamed": "a person gave it the class {category}",
    "removed": "a person removed it",
}


def evidence_lines(answer: Evidence) -> list[str]:
    """Headings, each with its indented sentences. Names are made safe to print."""
    thing = answer.object
    name = f' "{thing.name}"' if thing.name else ""
    sections = {
        f"Exists: {percent(thing.exists)}": _existence(answer),
        _where(answer): _position(answer),
        "Class": _class(answer),
        "Looks, by visit": _visits(answer),
        "History": map(_event, answer.events),
    }
    lines = [f"{thing.id}{name}: {thing.category or NO_CLASS}"]
    for heading, sentences in sections.items():
        if body := [f"  {each}" for each in sentences]:
            lines += ["", heading, *body]
    return list(map(printable, lines))


def _existence(answer: Evidence) -> Iterator[str]:
    if answer.basis != "looks":
        yield _VERDICTS[answer.basis]
        return
    yield (
        f"That is {percent(answer.real)} that it is real and no false detection, "
        f"times {percent(answer.present)} that it is at this position now."
    )
    sightings = answer.other_sightings + sum(each.sightings for each in answer.visits)
    misses = max(answer.other_misses + sum(each.misses for each in answer.visits), answer.misses)
    recorded = f" and missed in {misses:,}" if misses else ""
    yield f"It was sighted in {counted(sightings, 'frame')}{recorded}."
    if answer.vouched:
        yield "A person, or the robot by handling it, has vouched that it is real."
    elif answer.real < 0.9:
        yield "High scores and new viewpoints would make it more surely real. Misses make it less."
    if answer.clutter >= 1.5 and not answer.vouched:
        yield (
            "Its sensor gives stray sightings of this class, "
            f"which divided the odds that it is real by {answer.clutter:.1f}."
        )
    yield from _misses(answer)
    if answer.present_then - answer.present >= _SLIGHT:
        yield (
            f"No look has counted for {_span(answer.unwatched)}. In that time, the chance that it "
            f"is there faded from {percent(answer.present_then)} to {percent(answer.present)}."
        )
        yield (
            "It falls within seconds for a thing that was last seen moving."
            if answer.position_basis == "course"
            else f"It halves every {_span(answer.half_life)} (stay_half_life), and faster for a "
            f"thing that moves about, which this is with a chance of {percent(answer.mobility)}."
        )
    if answer.duplicates:
        yield f"It is sighted in turn with {', '.join(answer.duplicates)}: they may be one thing."


def _misses(answer: Evidence) -> Iterator[str]:
    odds = f"a chance of {percent(answer.miss_likelihood)} if it were there"
    if answer.misses:
        yield (
            f"Since it was last known there, it was missed in plain view in "
            f"{counted(answer.misses, 'frame')}. Its misses would have {odds}."
        )
    elif answer.miss_likelihood < 0.5:
        yield f"The latest looks did not show it at this position, which would have {odds}."
    else:
        yield "No miss has counted much against it since it was last known there."
    if not answer.misses and answer.present_then < 0.9 and answer.miss_likelihood >= 0.5:
        yield (
            f"Its last sighting left it only {percent(answer.present_then)} there, "
            "since that may have been a stray one, or of another thing."
        )
    if answer.written_off:
        yield "More misses would change nothing, so they are no longer counted."
    if excused := sum(each.excused for each in answer.visits):
        yield (
            f"Misses in {counted(excused, 'frame')} do not count: several known things vanished "
            "together, so the sensor was taken to be dark, covered or lost."
        )


def _where(answer: Evidence) -> str:
    thing = answer.object
    if answer.basis == "unplaced":
        return "Position: not known"
    place = f" in {thing.place}" if thing.place else ""
    return f"Position: {_point(thing.position)}{place}{_on(thing.map)}"


def _position(answer: Evidence) -> Iterator[str]:
    thing = answer.object
    if answer.basis == "forgotten":
        yield "That is where its last event was."
        return
    yield _POSITIONS.get(
        answer.position_basis,
        "Its sightings give only a direction. It needs a depth, or a view from further aside.",
    )
    if answer.position_basis not in ("", "held"):
        x, y, z = (math.sqrt(each) for each in thing.covariance[::4])
        yield f"Its standard deviation is {x:.2f} m in x, {y:.2f} m in y and {z:.2f} m in z."
    causes = {
        "measuring": answer.measurement_error,
        "corrections of the map since it was seen": answer.map_error,
        "sides of it that have not been seen": answer.extent_error,
    }
    if max(answer.map_error, answer.extent_error) >= _SLIGHT:
        parts = (f"{size:.2f} m from {cause}" for cause, size in causes.items() if size >= _SLIGHT)
        yield f"That includes up to {', and '.join(parts)}."
    if answer.position_basis in ("depths", "rays", "course", ""):
        sensor = f" by {answer.seen_by}" if answer.seen_by else ""
        source = f" from {_point(answer.seen_from)}" if answer.seen_from else ""
        if answer.seen_from and answer.position_basis:
            source += f", {math.dist(answer.seen_from, thing.position):.1f} m away"
        yield f"It was last seen {_ago(thing.age)} (stamp {thing.last_seen:.1f}){sensor}{source}."
    if answer.wrong_depths >= 0.2:
        yield f"About {percent(answer.wrong_depths)} of its recent depths seem to be wrong."
    if answer.rival_position:
        rival = _point(answer.rival_position)
        yield f"Some sightings do not fit this position, and put it at {rival}."


def _class(answer: Evidence) -> Iterator[str]:
    thing = answer.object
    if answer.given_class:
        yield f"A person gave it the class {answer.given_class}."
    elif not thing.category:
        yield "No detector has given it a label."
    elif answer.basis != "forgotten":
        chance = percent(thing.probability)
        yield f"If it exists, its class is {thing.category} with a chance of {chance}."
    if answer.labels and (answer.other_sightings or any(e.sightings for e in answer.visits)):
        shares = (f"{label} {percent(share)}" for label, share in answer.labels[:4])
        yield f"The detector's scores went to {', '.join(shares)}."


def _visits(answer: Evidence) -> Iterator[str]:
    for visit in answer.visits:
        yield from _visit(visit, answer)
    if answer.other_sightings or answer.other_misses:
        misses = f" and {answer.other_misses:,} with a miss" if answer.other_misses else ""
        yield (
            f"No details are kept of {counted(answer.other_sightings, 'frame')} "
            f"with a sighting{misses}."
        )


def _visit(visit: Visit, answer: Evidence) -> Iterator[str]:
    alias = f", as {visit.id}" if visit.id != answer.object.id else ""
    stamps = f"stamps {visit.start:.1f} to {visit.end:.1f}"
    yield f"{visit.sensor}{_on(visit.map)}, {_ago(visit.age)} ({stamps}){alias}:"
    if visit.sightings:
        scores = (
            f", with a mean score of {visit.mean_score:.2f} and a best of {visit.best_score:.2f}"
        )
        yield (
            f"  Sighted in {counted(visit.sightings, 'frame')}{_last_from(visit.seen_from)}"
            f"{scores if visit.best_score else ''}."
        )
    if misses := visit.misses + visit.excused:
        excused = f" Of those, {visit.excused:,} did not count." if visit.excused else ""
        yield f"  Missed in {counted(misses, 'frame')}{_last_from(visit.missed_from)}.{excused}"
    if answer.basis in ("looks", "unplaced"):
        yield f"  That left it {percent(visit.real)} real and {percent(visit.present)} there."


def _event(event: Event) -> str:
    at, start = _point(event.position), _point(event.from_position)
    what = _CHANGES[event.change].format(at=at, start=start, **event._asdict())
    return f"At stamp {event.stamp:.1f}, {what}."


def _last_from(position: Sequence[float]) -> str:
    return f", last from {_point(position)}" if position else ""


def _on(map: str) -> str:
    return f" on the map {map}" if map else ""


def _point(position: Sequence[float]) -> str:
    return f"({', '.join(f'{round(part, 2) + 0.0:.2f}' for part in position)})"


def _span(seconds: float) -> str:
    return duration(seconds) or f"{seconds:.1f} s"


def _ago(seconds: float) -> str:
    return f"{duration(seconds)} ago" if duration(seconds) else "just now"
