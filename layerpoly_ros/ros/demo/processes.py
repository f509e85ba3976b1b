"""The demo's processes."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_STOP_SECONDS = 10.0


@contextmanager
def started(module: str, *words: str, pipe: bool = False) -> Iterator[subprocess.Popen[bytes]]:
    """A process that runs the `main` of one of our modules, and has ended when the block has."""
    code = f"from layerpoly_ros.{module} import main; raise SystemExit(main())"
    # The working directory may be a checkout, whose source folder hides the generated messages.
    command, output = [sys.executable, "-c", code, *words], subprocess.PIPE if pipe else None
    with subprocess.Popen(command, cwd="/", stdout=output) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
