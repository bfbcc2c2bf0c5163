import pytest

from tests.readers.files import Saved


@pytest.fixture
def saved(tmp_path):
    return Saved(tmp_path)
