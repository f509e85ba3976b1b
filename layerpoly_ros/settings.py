"""Every setting and limit of a world, once. Node parameters and `World` keywords come from here."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from layerpoly_ros.errors import InputError, listed, quoted, unknown

_MOST = 2**31
_TYPES: dict[type, type] = {int: Integral, float: Real}


def setting(default: Any, text: str, **rule: Any) -> Any:
    """A field with its description, and either `choices` or an inclusive `range`."""
    return field(default=default, metadata={"description": text, **rule})


def _limit(default: int, text: str) -> Any:
    return setting(default, text, range=(1, _MOST))


def _seconds(default: float, text: str) -> Any:
    return setting(default, text, range=(0.001, 1e9))


@dataclass(frozen=True)
class Settings:
    """How a world computes, where it is stored, and how large it may grow."""

    engine: str = setting(
        "auto",
        "auto refines large clusters; polytree keeps one table for each cluster, as in the paper.",
        choices=("auto", "polytree"),
    )
    max_table_entries: int = _limit(2**24, "The most entries in one table. Each takes 8 bytes.")
    max_total_entries: int = setting(
        2**29, "The most entries in all tables together.", range=(1, 2**40)
    )
    over_budget: str = setting(
        "refuse",
        "What to do with an update that needs larger tables.",
        choices=("refuse", "approximate"),
    )
    max_work: int = _limit(
        2**21, "With over_budget: approximate, the most entries to spend on one dense part exactly."
    )
    surprise: bool = setting(True, "Give each result the log probability of its evidence.")
    store: str = setting("", "SQLite file that keeps the world across restarts. Empty for none.")
    store_sync: str = setting(
        "process",
        "What an answered update survives: a killed process, or a power cut as well.",
        choices=("process", "power"),
    )
    waiting_timeout: float = _seconds(60.0, "Seconds after which a waiting item is dropped.")
    source_timeout: float = _seconds(
        600.0, "Seconds of silence after which a source may give its place to a new one."
    )
    max_variables: int = _limit(1_000_000, "The most variables, and the most ids, in the world.")
    max_copies: int = _limit(1_000_000, "The most stored copies that bridge long arcs.")
    max_observations: int = _limit(1_000_000, "The most observations that have an id.")
    max_states: int = _limit(10_000, "The most states of a variable, or readings of a sensor.")
    max_update_items: int = _limit(100_000, "The most items in one update.")
    max_name_length: int = _limit(1024, "The most characters in an id, name or state.")
    max_waiting: int = _limit(10_000, "The most items that wait at one time.")
    max_sources: int = _limit(4096, "The most sources whose sequence numbers are kept.")
    max_file_bytes: int = _limit(2**28, "The most bytes in a file, once unpacked and expanded.")
    max_nesting: int = setting(64, "The deepest nesting in a file.", range=(8, 200))

    def __post_init__(self) -> None:
        for spec in fields(self):
            value, kind, rule = getattr(self, spec.name), type(spec.default), spec.metadata
            if not isinstance(value, _TYPES.get(kind, kind)) or (
                isinstance(value, bool) and kind is not bool
            ):
                wanted = f"of type {kind.__name__}"
            elif "choices" in rule and value not in rule["choices"]:
                wanted = f"one of {listed(rule['choices'])}"
            elif "range" in rule and not rule["range"][0] <= value <= rule["range"][1]:
                wanted = "from {} to {}".format(*rule["range"])
            else:
                continue
            raise InputError(f"{spec.name} must be {wanted}, not {quoted(value)}")

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Settings:
        """Settings from a caller's keywords, where `store` may be a path object or None."""
        names = [spec.name for spec in fields(cls)]
        for key in keywords:
            if key not in names:
                raise InputError(unknown("setting", key, names))
        return cls(**{**keywords, "store": str(keywords.get("store") or "")})
