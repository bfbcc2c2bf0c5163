"""What every HTTP client here shares."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator

from faultlab._core.errors import InputError

OUR_OWN_TROUBLE = (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOBUFS, errno.EAGAIN, errno.EADDRNOTAVAIL)
"""This machine has run out of files, memory, processes or ports, which says nothing of the service."""


class Down(Exception):
    """The service did not answer as it should."""

    advice = ""
    """What to try, in whole sentences."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause)
        self.advice = advice or self.advice


def _web_address(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise InputError("expected a URL that starts with http:// or https://")
    return url


Url = Annotated[str, AfterValidator(_web_address)]


@contextmanager
def broken_answers_as_down() -> Iterator[None]:
    """Leaves `Down` and `OSError` as the only ways for a request to fail."""
    import aiohttp

    from collectors.clients.http_errors import explain

    try:
        yield
    except (aiohttp.ClientError, OSError, ValueError) as error:
        if explained := explain(error):
            raise Down(*explained) from None
        raise
