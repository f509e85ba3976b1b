"""The compiled kernel, if it can be loaded. Everything works without it, only more slowly."""

from __future__ import annotations

import importlib
import io
import logging
import os
from collections.abc import Callable
from contextlib import redirect_stderr
from typing import Any, TypeVar

import numpy as np

_NAME = "layerpoly_ros._kernel"
_INTERFACE = 1  # As kernel/module.c has it.
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _load() -> tuple[Any, str]:
    if os.environ.get("LAYERPOLY_KERNEL") == "0":
        return None, "not in use: LAYERPOLY_KERNEL is 0"
    try:
        with redirect_stderr(io.StringIO()):  # NumPy 2 prints a traceback for a build against 1.
            module = importlib.import_module(_NAME)
        if getattr(module, "INTERFACE", 0) != _INTERFACE:  # It could give wrong beliefs.
            raise ImportError("it was built from other source")
        return module, "in use"
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == _NAME:
            return None, "not in use: it was not built for this Python"
        why = (
            f"not in use: it does not load with this Python and NumPy {np.__version__} ({error}). "
            "Build the package again in this environment"
        )
        logging.getLogger(__name__).warning("The compiled kernel is %s", why)
        return None, why


kernel, status = _load()
TWINS: dict[str, Callable[..., Any]] = {}  # As written in Python.


def twinned(function: _Function) -> _Function:
    """The kernel's function of the same name, if there is one. It takes no keywords."""
    TWINS[function.__name__] = function
    return getattr(kernel, function.__name__, function)
