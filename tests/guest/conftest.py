import pytest

from tests.guest.debian import debian


@pytest.fixture(scope="session")
def guest():
    """One guest for all tests, since a boot is slow. Each test leaves it as it found it."""
    with debian() as machine:
        yield machine
