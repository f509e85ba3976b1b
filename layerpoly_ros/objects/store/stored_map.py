"""Object maps whose world is not the robot's live one."""

from __future__ import annotations

from layerpoly_ros.objects.object_map import ObjectMap


class DetachedMap(ObjectMap):
    """It tells its world nothing, so the store goes on recording what the robot's world holds."""

    def _feed(self) -> None:
        pass


class StoredMap(ObjectMap):
    """The world has heard all that the memory could tell it, and from one that had its places."""

    def _feed(self) -> None:
        while self.memory.updates():  # Making them is how the memory learns what its rooms hold.
            pass
