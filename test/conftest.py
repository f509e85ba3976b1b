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


@pytest.fixture(params=["kernel", "numpy"])
def arithmetic(request, monkeypatch):
    """Runs a test with the compiled kernel, and without it."""
    from layerpoly_ros import compiled

    if request.param == "numpy":
        monkeypatch.setattr(compiled, "kernel", None)
    elif compiled.kernel is None:
        pytest.skip("the kernel is not built")
