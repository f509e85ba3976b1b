"""Faults of ROS parameter files that ROS does not name."""

import pytest
from format_helpers import saved

from layerpoly_ros.formats.parameter_files import troubles

GOOD = '/**:\n  ros__parameters:  # é\u00a0:\n    model: "a:\u00a0b"\n    store: c\u00a0d\n'


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (GOOD, None),
        (GOOD.encode("utf-16"), None),
        (GOOD.encode("cp1252"), "2: the line is not UTF-8"),
        (GOOD.replace("store: ", "store:\u00a0"), "4: the line has a no-break space"),
        (GOOD.replace("store:", "store\u00a0:"), "4: the line has a no-break space"),
        (GOOD.replace("    store", "\u00a0\u00a0store"), "4: the line has a no-break space"),
        (GOOD.replace("    store", "\tstore"), "4: the line is indented with a tab"),
        ("```yaml\n" + GOOD, "1: the line is a Markdown fence"),
    ],
    ids=range(8),
)
def test_the_first_fault_is_named(tmp_path, content, expected):
    path = saved(tmp_path, "p.yaml", content)
    found = list(troubles(["--params-file", str(path), "--params-file", "absent.yaml"]))
    assert [text.startswith(f"{path}:{expected}") for text in found] == [True] * bool(expected)
