"""What the page shows: the files as they end, or the running nodes."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from layerpoly_ros.objects.answers import Layout, RememberedObject

if TYPE_CHECKING:
    from layerpoly_ros.objects import ObjectMap
    from layerpoly_ros.ros.commands.objects import RemoteObjects
    from layerpoly_ros.view.source import Source


class Feed:
    """One thread waits and asks. Another reads the fields, so each is replaced and never changed.

    `source` and `memory` are None while there is nothing to ask.
    """

    def __init__(self, source: Source | None = None, memory: ObjectMap | None = None) -> None:
        self.source = source
        self.memory: ObjectMap | RemoteObjects | None = memory
        self.objects: Sequence[RememberedObject] = memory.objects() if memory else ()
        self.layout = memory.layout() if memory else Layout("", {}, {}, None, 0, {})
        self.notices: Sequence[str] = ()

    def wait(self, seconds: float, watched: bool) -> None:
        """Let time pass. The fields need be kept up to date only while the page is `watched`."""
        time.sleep(seconds)
