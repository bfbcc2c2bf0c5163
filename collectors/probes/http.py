"""Up while a URL answers with a good status, and with a given text if one is asked for."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from collectors.hosts import Hosts
from collectors.probes.base import Attempt, Down, SampledProbe
from faultlab._core.errors import InputError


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

    try:
        yield
    except aiohttp.ClientSSLError as error:
        raise Down(f"TLS failed: {error.os_error}") from None
    except aiohttp.ClientOSError:
        raise
    except (aiohttp.ClientError, ValueError) as error:
        # The error's own text may hold the URL, and so a password or a token.
        raise Down(f"a broken answer ({type(error).__name__})") from None


class HttpProbe(SampledProbe):
    url: Url
    method: Literal["GET", "HEAD", "POST"] = "GET"
    headers: dict[str, str] = Field({}, repr=False)
    status: Annotated[int, Field(ge=100, le=599)] | None = None
    """The status that counts as up. Default: any 2xx, after redirects."""
    contains: str | None = None
    """Text that the body must hold."""
    verify: bool = True
    """Whether the TLS certificate is checked."""

    @asynccontextmanager
    async def open(self, hosts: Hosts) -> AsyncIterator[Attempt]:
        import aiohttp

        async def attempt() -> None:
            follow = not self.status or self.status // 100 != 3
            with broken_answers_as_down():
                async with session.request(self.method, self.url, allow_redirects=follow) as response:
                    body = await response.text(errors="replace")
            if response.status != self.status if self.status else response.status // 100 != 2:
                raise Down(f"status {response.status}")
            if self.contains and self.contains not in body:
                raise Down(f"the body lacks '{self.contains}'")

        # A new connection each time: a kept one would hide a dead listener, or fail after a repair.
        connector = aiohttp.TCPConnector(force_close=True, limit=0, ssl=self.verify)
        async with aiohttp.ClientSession(
            connector=connector,
            headers=self.headers,
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
        ) as session:
            yield attempt
