"""Real detectors' output, with default settings. The floors are those of the scoring script."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SETS = ["kitchen", "kitchen_boxes", "scans", "desk", "tabletops", "streets"]


@pytest.mark.parametrize("name", SETS)
def test_a_recording_scores_no_lower_than_its_floor(shared, name):
    command = [sys.executable, shared / "checks" / "score.py", name]
    scored = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert scored.returncode == 0, scored.stdout + scored.stderr
