"""An object map over a stored world, which it leaves as it is."""

from __future__ import annotations

from layerpoly_ros.objects.object_map import ObjectMap


class StoredMap(ObjectMap):
    """The world has heard all that the memory could tell it, and from one that had its places."""

    def _feed(self) -> None:
        while self.memory.updates():  # Making them is how the memory learns what its rooms hold.
            pass
