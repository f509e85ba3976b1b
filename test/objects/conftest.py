import os

import pytest
from scenes import PLACES


@pytest.fixture
def places(tmp_path):
    path = tmp_path / "places.yaml"
    path.write_text(PLACES)
    return str(path)


@pytest.fixture(params=range(int(os.environ.get("LAYERPOLY_SEEDS", 4))))
def seed(request):
    return request.param
