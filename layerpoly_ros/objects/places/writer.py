"""Writes places as the YAML that `read_places` reads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import yaml

from layerpoly_ros.objects.places.polygons import Place


def places_text(places: Mapping[str, Place]) -> str:
    """Each place by name, with the keys that differ from their defaults."""
    lines = ["places:" if places else "places: {}"]
    for name, place in places.items():
        lines.append(f"  {_flow(name)}:")
        lines += [
            f"    {key}: {_flow(value)}"
            for key, value in reversed(place._asdict().items())
            if value != Place._field_defaults.get(key)
        ]
    return "\n".join(lines) + "\n"


def _flow(value: Any) -> str:
    """A value on one line. Only double quotes keep control characters as they are."""
    style = '"' if isinstance(value, str) and not value.isprintable() else None
    return yaml.safe_dump(
        [value], default_flow_style=True, default_style=style, allow_unicode=True, width=2**30
    )[1:-2]
