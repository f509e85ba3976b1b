import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
# The helpers of all folders. pytest 6.2 has no option for this.
sys.path.insert(0, str(Path(__file__).resolve().parent / "core"))


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "cases").is_dir():
        pytest.skip("the reference cases are not at ../shared")
    return SHARED
