"""Up while a URL answers with a good status, and with a given text if one is asked for."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Literal

from pydantic import Field

from collectors.clients.advice import for_status
from collectors.clients.hosts import Hosts
from collectors.clients.http import Down, Url, broken_answers_as_down
from collectors.probes.base import Attempt, SampledProbe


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
        from collectors.clients.http_session import open_session, read_body

        async def attempt() -> None:
            follow = not self.status or self.status // 100 != 3
            with broken_answers_as_down():
                request = session.request(self.method, self.url, headers=self.headers, allow_redirects=follow)
                async with request as response:
                    if response.status != self.status if self.status else response.status // 100 != 2:
                        raise Down(f"status {response.status}", self._advice(response.status))
                    _, found = await read_body(response, 0, self.contains)
            if not found:
                raise Down(f"the body lacks '{self.contains}'", self._missing_text())

        async with open_session(self.verify) as session:
            yield attempt

    def _advice(self, status: int) -> str:
        if self.status and status < 400:
            return f"The probe expects status {self.status}. Check `status` and `url`."
        return for_status(status) + f" If this status is normal, set `status: {status}`." * (status < 500)

    def _missing_text(self) -> str:
        if self.method == "HEAD":
            return "The answer to HEAD has no body. Use `method: GET`."
        return "Check `contains`, in which case matters. A redirect may also have led to a login page."
