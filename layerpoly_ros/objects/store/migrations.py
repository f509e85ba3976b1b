"""Stores of earlier formats, brought up to date one format at a time.

A step turns rows into rows, with the keys and numbers of its own formats. It uses nothing of the
tracker, so a change there cannot alter what an old store means.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from layerpoly_ros.errors import InputError
from layerpoly_ros.objects.store.schema import FORMAT, Row, compacted, packed
from layerpoly_ros.store import Stored
from layerpoly_ros.store.tables import Tables


def version(tables: Tables) -> int:
    """The first format did not say."""
    return int(tables["counters"].get("format", 1))


def upgraded(stored: Stored, classes: Sequence[str], store: str) -> Tables:
    """All that a store holds, in today's format. `classes` are those that it was made with."""
    tables = compacted(stored)
    if version(tables) > FORMAT:
        raise InputError(f"the store {store} is of a later release of layerpoly_ros")
    if version(tables) < 2:
        _to_format_2(tables, classes)
    if version(tables) < 3:
        _to_format_3(tables)
    if version(tables) < 4:
        _to_format_4(tables)
    tables["counters"]["format"] = FORMAT
    return tables


def _to_format_2(tables: Tables, classes: Sequence[str]) -> None:
    """The rates that format 1 had learnt have no place, and are learnt again."""
    now = tables["counters"]["now"]
    tracks = {key: _track_of_format_2(row, classes, now) for key, row in tables["tracks"].items()}
    tables.update(tracks=tracks, sensors={}, habits={}, looks={})
    for row in tables["told"].values():
        row["likelihood"] = packed(row["likelihood"])


def _track_of_format_2(old: Row, classes: Sequence[str], now: float) -> Row:
    """A thing at rest, which is known to 0.1 m and is real with a chance of 0.98 or more."""
    motion, restless = old["motion"], old["restless"]
    unseen = now - motion["time"]
    stays = (1 - restless) * 2.0 ** (-unseen / old["half_life"])
    exists = (stays + restless * math.exp(-unseen / old["fade"])) / (1 + math.exp(-old["odds"]))
    exists = min(max(exists, 1e-6), 1 - 1e-6)
    position = motion["course" if old["moved"] and restless > 0.5 else "anchor"]
    label = classes[old["kind"]] if old["kind"] >= 0 else ""
    real, looks, variance = max(exists, 0.98), min(motion["views"], 10.0), 0.1**2
    kept = ("number", "born", "stamp", "seen_from", "sightings", "size", "confirmed", "hints")
    return {
        **{key: old[key] for key in (*kept, "place")},
        **dict.fromkeys(["roaming", "whole", "astray"], 0.0),
        **dict.fromkeys(["finder", "next_place", "given"], ""),
        **dict.fromkeys(["counted", "moved"], False),
        **dict.fromkeys(["denied_at", "denied_until"], -math.inf),
        **dict.fromkeys(["seen", "ranged"], motion["time"]),
        "start": position,
        "wrong_depth": 0.05,
        "error": [],
        "labels": {label: 1.0} if label else {},
        "label": label,
        "pool": {"frames": old["pool"]["frames"], "logs": packed(old["pool"]["logs"])},
        "twins": {},
        "next_place_frames": 0,
        "anchor": {
            **dict.fromkeys(["slack", "rival_support"], 0.0),
            "position": position,
            "spread": [each * variance / looks for each in (1, 0, 0, 1, 0, 1)],
            "since": now,
            "support": looks,
            "rival": [],
            "survey": None,
        },
        "course": {
            "position": position,
            "velocity": [0.0, 0.0, 0.0],
            "variances": [variance, 0.0, 0.6**2],
            "agility": 0.6,
        },
        "existence": {
            **dict.fromkeys(["moving", "hit_time", "suspicion"], 0.0),
            "resting": exists / real,
            "time": now,
            "credit": math.log(real / (1 - real)),
            "since": motion["since"],
            "mobility": 0.01,
            "unseen": 1.0,
            "hit_view": [],
            "spots": "",
        },
    }


# The keys of format 2 that format 3 calls otherwise.
_TRACK = {
    "anchor": "static",
    "course": "constant_velocity",
    "roaming": "p_moving",
    "born": "birth_time",
    "seen": "last_seen",
    "ranged": "last_ranged",
    "start": "run_start",
    "wrong_depth": "wrong_depth_rate",
    "astray": "wrong_depth_run",
    "error": "last_residual",
    "finder": "mapped_by",
    "moved": "counted_as_mover",
    "hints": "tracker_ids",
    "twins": "duplicate_log_odds",
    "given": "given_class",
    "denied_at": "removed_at",
    "denied_until": "removed_until",
}
_THING = "place", "next_place", "next_place_frames", "given_class", "removed_at", "removed_until"
_ANCHOR = {
    "spread": "covariance",
    "support": "looks",
    "slack": "map_variance",
    "rival": "rival_position",
    "rival_support": "rival_looks",
    "survey": "baseline",
}
_EXISTENCE = {
    "credit": "log_odds_real",
    "since": "rest_start",
    "unseen": "miss_likelihood",
    "hit_view": "hit_viewpoint",
    "suspicion": "clutter_penalty",
    "spots": "viewpoints",
}
_SENSOR = {
    "active": "last_registered",
    "scale": "covariance_scale",
    "offset": "translation",
    "turn": "yaw",
    "doubt": "translation_variance",
    "drift": "drift_variance",
    "reach": "farthest_range",
    "elevation": "elevation_mean",
    "band": "elevation_variance",
    "tallies": "labels",
}
_TALLY = {"wrong_depth": "wrong_depth_rate", "odds": "usual_log_odds"}


def _to_format_3(tables: Tables) -> None:
    """Format 2 has the same values, under the names that the code had. Some may be absent.

    Its boxes are square to the map, and have one count of looks for all faces.
    """
    for row in tables["tracks"].values():
        _rename(row["anchor"], _ANCHOR)
        _rename(row["course"], {"agility": "process_noise"})
        _rename(row["existence"], _EXISTENCE)
        row.setdefault("astray", 0.0)
        row.setdefault("counted", False)
        row.setdefault("finder", "")
        _rename(row, _TRACK)
        row.update(heading=0.0, oriented=False, face_looks=[row.pop("whole")] * 6)
        row["thing"] = thing = {key: row.pop(key) for key in _THING}
        pinned = bool(thing["given_class"]) or thing["removed_until"] > -math.inf
        thing.update(first_seen=row["birth_time"], name="", readings=[], held=False, pinned=pinned)
        row.update(map="", seen_by="")
    for row in tables["told"].values():
        row.update(readings={}, released=False)
    for row in tables["sensors"].values():
        del row["clock"]
        row["map"] = ""
        row.setdefault("turn", 0.0)
        row.setdefault("pivot", [0.0, 0.0, 0.0])
        for each in row["tallies"].values():
            _rename(each, _TALLY)
        _rename(row, _SENSOR)
    for row in tables["habits"].values():
        del row["prior"]  # It is an option.
    _rename(tables, {"habits": "classes", "looks": "coverage"})
    tables["habits"] = {}  # Now those of places, which format 2 did not learn.
    tables["counters"]["day"] = int(tables["counters"]["now"] // 86400)


def _to_format_4(tables: Tables) -> None:
    """Format 3 has no visits, and did not count misses."""
    tables["visits"] = {}
    for row in tables["tracks"].values():
        thing = row["thing"]
        thing["vouched"] = bool(thing["given_class"] or thing["held"])
        hearsay = "added" if thing["given_class"] else "adopted"
        row["static"]["hearsay"] = "" if row["sightings"] else hearsay
        row["existence"]["misses"] = 0


def _rename(row: Row, keys: Mapping[str, str]) -> None:
    for old, new in keys.items():
        row[new] = row.pop(old)
