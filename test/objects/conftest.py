import pytest
from scenes import PLACES, SEEDS


@pytest.fixture
def places(tmp_path):
    path = tmp_path / "places.yaml"
    path.write_text(PLACES)
    return str(path)


@pytest.fixture(params=SEEDS)
def seed(request):
    return request.param
