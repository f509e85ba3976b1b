"""One individual for each real thing, from frames with no identities. No ROS is needed."""

from layerpoly_ros.objects.options import MemoryOptions

__all__ = ["MemoryOptions"]
