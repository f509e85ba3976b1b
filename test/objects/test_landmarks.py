"""Five real robots, with default settings."""

import importlib.util
from pathlib import Path

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "landmarks.py"


def test_the_posts_are_found_with_few_ghosts(shared):
    spec = importlib.util.spec_from_file_location("landmarks", BENCHMARK)
    spec.loader.exec_module(landmarks := importlib.util.module_from_spec(spec))
    data = landmarks.Data()
    five = data.score(landmarks.Memory, data.frames)
    assert (five.found, five.ghosts <= 2, five.right > 0.95) == (15, True, True)
    one = data.each_robot(landmarks.Memory, data.frames)
    assert one.found >= 14
    assert one.ghosts <= 4
