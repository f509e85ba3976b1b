"""The compiled kernel, if it was built. Everything works without it, only more slowly."""

from __future__ import annotations

import importlib
import os
from contextlib import suppress
from typing import Any

kernel: Any = None
if os.environ.get("LAYERPOLY_KERNEL") != "0":
    with suppress(ModuleNotFoundError):
        kernel = importlib.import_module("layerpoly_ros._kernel")
