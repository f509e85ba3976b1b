"""Runs the benchmarks, prints their tables as Markdown and redraws the plots."""

from __future__ import annotations

import argparse
import multiprocessing
import os
import platform
from collections.abc import Callable
from importlib.metadata import version

THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def main() -> None:
    os.environ.update(dict.fromkeys(THREADS, "1"))  # NumPy reads these when it is imported.
    from benchmarks import changing, homes, report, rooms, stalls

    parts: dict[str, Callable[[], None]] = {
        "house": report.house,
        "small": report.small,
        "networks": report.networks,
        "growth": report.growth,
        "stalls": stalls.report,
        "changing": changing.report,
        "ros": report.ros,
        "rooms": rooms.report,
        "homes": homes.report,
        "dense": report.dense,
        "turnover": report.turnover,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or list(parts)
    if not set(chosen) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pyagrum"))
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}", flush=True)
    for name in chosen:
        # A process each, or the memory that one part frees would hide what the next one takes.
        part = multiprocessing.get_context("spawn").Process(target=parts[name])
        part.start()
        part.join()
        if part.exitcode:
            raise SystemExit(f"the part {name} failed")


if __name__ == "__main__":
    main()
