import pytest

from tests.guest.debian import debian
from tests.guest.watching import start_witness


@pytest.fixture(scope="session")
def guest():
    """One guest for all tests, since a boot is slow. Each test leaves it as it found it."""
    with debian() as machine:
        yield machine


@pytest.fixture
def witnessed(guest):
    """The guest, with witness.py running."""
    start_witness(guest)
    return guest
