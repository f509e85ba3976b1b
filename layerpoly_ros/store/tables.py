"""A store whose content is tables of rows by key.

An entry holds the whole rows that changed, and null for one that has gone. The process that makes
snapshots imports only this, and not whatever the rows mean.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from layerpoly_ros.store.layout import Stored

Tables = dict[str, Any]


def folded(stored: Stored, most: Mapping[str, int]) -> Tables:
    """The snapshot, changed in place by its entries. A table in `most` keeps its newest rows."""
    snapshot = stored.snapshot
    for entry in stored.entries:
        snapshot["revision"] += 1
        for table, rows in entry.items():
            for key, row in rows.items():
                snapshot.setdefault(table, {}).pop(key, None)
                if row is not None:
                    snapshot[table][key] = row
    for table, count in most.items():
        snapshot[table] = dict(list(snapshot.get(table, {}).items())[-count:])
    return snapshot
