import pytest

from injector.lab.base import Lab
from tests.lab.cloudlab import unique_prefix
from tests.support import require


@pytest.fixture
def bed():
    """An empty lab, to which a test adds the nodes that it needs."""
    require("ip", root=True)
    lab = Lab("bed", unique_prefix())
    lab.up(lambda: None, lambda: None)
    yield lab
    lab.down()
