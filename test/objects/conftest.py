import pytest
from scenes import PLACES


@pytest.fixture
def places(tmp_path):
    path = tmp_path / "places.yaml"
    path.write_text(PLACES)
    return str(path)
