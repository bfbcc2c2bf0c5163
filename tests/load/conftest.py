import pytest

from tests.load.nextcloud import serving


@pytest.fixture
def cloud(tmp_path):
    with serving(tmp_path / "cloud") as cloud:
        yield cloud
