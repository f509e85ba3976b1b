"""A world on disk: a snapshot and a journal in one SQLite file.

`journal.py` is the way in, and decides when a snapshot is due. `compactor.py` makes one in a
process of its own. `writer.py` has the open file, and `layout.py` what is in it.
"""

from layerpoly_ros.store.backup import back_up
from layerpoly_ros.store.journal import Journal
from layerpoly_ros.store.layout import Stored

__all__ = ["Journal", "Stored", "back_up"]
