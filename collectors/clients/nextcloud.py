"""What the `nextcloud` probe and the load generator both ask of a Nextcloud: its status, and WebDAV."""

import asyncio
import json
import secrets
from collections.abc import Awaitable, Callable, Container
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote, unquote, urljoin, urlsplit

from collectors.clients.advice import for_status
from collectors.clients.http import Down, broken_answers_as_down
from faultlab._core.errors import InputError, system_cause

if TYPE_CHECKING:
    import aiohttp

_KEPT = 1 << 18  # Of a body. What is read from a page is near its top.
_LISTING = 1 << 26
_WAITS = (1.0, 3.0, 6.0)  # A request goes on after its client hangs up, and keeps its lock until it ends.
_NAMES_ONLY = b'<d:propfind xmlns:d="DAV:"><d:prop><d:resourcetype/></d:prop></d:propfind>'


class Refused(Down):
    """The server turned the password down. Nextcloud throttles an address that keeps trying."""

    advice = (
        "Check `user` and `password`; with two-factor login, use an app password. "
        "After many failed logins, run `occ security:bruteforce:reset ADDRESS` on the server."
    )


class Answer(NamedTuple):
    status: int
    body: bytes
    """Its start."""
    url: str
    """After the redirects that were followed."""
    location: str
    """The whole URL that it redirects to, or empty."""
    found: bool
    """Whether the whole body holds the text that was sought."""

    def expect(self, statuses: Container[int], what: str = "") -> "Answer":
        if self.status not in statuses:
            meaning = " (the storage is full)" * (self.status == 507)
            raise Down(f"{what and what + ': '}status {self.status}{meaning}", for_status(self.status))
        return self


Send = Callable[..., Awaitable[Answer]]
"""`fetch` without its first argument, on behalf of an account."""


def site_address(url: str) -> str:
    """The root of a site, without a final slash. The address of its status or login page will do."""
    parts = urlsplit(url)
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise InputError("expected the site's address alone, with no account, ? or # in it")
    path = parts.path.rstrip("/")
    for page in ("/status.php", "/login", "/index.php"):
        path = path.removesuffix(page)
    return parts._replace(path=path).geturl()


async def fetch(
    session: "aiohttp.ClientSession",
    method: str,
    url: str,
    keep: int = _KEPT,
    sought: str | None = None,
    **options: Any,
) -> Answer:
    """One request, read to its end. Raises `Down` or `OSError` where no answer comes."""
    from collectors.clients.http_session import read_body

    with broken_answers_as_down():
        async with session.request(method, url, **{"allow_redirects": False, **options}) as response:
            body, found = await read_body(response, keep, sought)
            here, location = str(response.url), response.headers.get("Location", "")
            return Answer(response.status, body, here, location and urljoin(here, location), found)


def cause_of(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return system_cause(error) if isinstance(error, OSError) else str(error)


def check_status(answer: Answer) -> None:
    """status.php answers 200 whatever state the server is in, so its body decides."""
    if answer.status == 400:
        raise Down(
            "status 400; is this host name among the server's trusted_domains?", "Add it in config.php."
        )
    answer.expect([200])
    try:
        state = json.loads(answer.body)
        installed, maintenance = state["installed"], state["maintenance"]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise Down(
            "status.php does not answer as Nextcloud does", "Set `url` to the root of the site."
        ) from None
    if not installed:
        raise Down("Nextcloud is not installed", "Finish its installation.")
    if maintenance:
        raise Down("in maintenance mode", "Run `occ maintenance:mode --off` on the server.")
    if state.get("needsDbUpgrade"):
        raise Down("the database needs an upgrade", "Run `occ upgrade` on the server.")


def dav_path(tree: str, account: str) -> str:
    return f"remote.php/dav/{tree}/{quote(account, safe='')}"


def folder_name(purpose: str) -> str:
    return f"faultlab-{purpose}-{secrets.token_hex(6)}"


class Folder:
    """A folder of our own among an account's files. Removing it also turns away uploads that arrive late."""

    def __init__(self, send: Send, site: str, account: str, name: str) -> None:
        self.name, self.path = name, f"{dav_path('files', account)}/{name}"
        self._send, self._url = send, f"{site}/{self.path}"
        self._trash = f"{site}/{dav_path('trashbin', account)}/trash"

    def file(self, key: object) -> str:
        """A URL. The file bears the folder's name, by which it is known in the trash bin."""
        return f"{self._url}/{self.name}-{key}.bin"

    async def make(self) -> None:
        (await self._send("MKCOL", self._url)).expect([201, 405], "making a folder")

    async def delete(self, url: str) -> None:
        """For a file, whose versions go with it. A folder that skips the trash bin leaves them for ever."""
        answer = await self._send("DELETE", url, headers={"X-NC-Skip-Trashbin": "true"})
        answer.expect([200, 204, 404], "deleting")

    async def empty(self) -> None:
        """Delete the files in it, and so their versions."""
        await self._empty(self._url)
        await self.purge()

    async def _empty(self, url: str) -> None:
        for name in await self._list(url) or ():
            inner = f"{url}/{quote(name.rstrip('/'), safe='')}"
            await (self._empty(inner) if name.endswith("/") else self.delete(inner))

    async def remove(self, timeout: float) -> str:
        """Tries for some seconds, each time for `timeout`. Returns why it could not be done, or nothing."""
        waits = list(_WAITS)
        while True:
            try:
                async with asyncio.timeout(timeout):
                    await self._remove()
                return ""
            except (Down, OSError) as error:
                if not waits or isinstance(error, Refused | TimeoutError):
                    return cause_of(error)
            await asyncio.sleep(waits.pop(0))

    async def _remove(self) -> None:
        if await self._list(self._trash) is None:  # It is the trash bin that takes a folder's versions along.
            await self._empty(self._url)
        answer = await self._send("DELETE", self._url)
        if answer.status == 423:
            await self.empty()
            raise Down("it is locked, which can last an hour after a crash of the server; it is empty")
        answer.expect([200, 204, 404], "deleting")
        await self.purge()

    async def purge(self) -> None:
        """Take what was ours out of the trash bin."""
        for name in await self._list(self._trash) or ():
            if name.startswith(self.name):
                await self.delete(f"{self._trash}/{quote(name.rstrip('/'), safe='')}")

    async def _list(self, url: str) -> list[str] | None:
        """The names in a folder, those of folders with a final slash. None if there is no such folder."""
        from defusedxml.ElementTree import ParseError, fromstring

        headers = {"Depth": "1", "Content-Type": "application/xml"}
        listing = await self._send("PROPFIND", url, headers=headers, data=_NAMES_ONLY, keep=_LISTING)
        if listing.status in (403, 404, 405, 501):
            return None
        try:
            hrefs = fromstring(listing.expect([207], "listing a folder").body).iter("{DAV:}href")
        except (ParseError, ValueError):
            raise Down("the listing of a folder is not XML") from None
        # The shortest is the folder itself.
        _, *paths = sorted((unquote(href.text or "") for href in hrefs), key=len) or [""]
        return [path.rstrip("/").rpartition("/")[2] + "/" * path.endswith("/") for path in paths]
