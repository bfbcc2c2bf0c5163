"""HTTP as `--verbose` shows it. Any header may hold a secret, so few values are shown."""

from collections.abc import Mapping
from typing import Any

import aiohttp

from faultlab._core.log import trace

BODY_SHOWN = 300
_HARMLESS = {
    "host",
    "location",
    "content-type",
    "content-length",
    "content-encoding",
    "server",
    "retry-after",
}
_ROUTINE = {"accept", "accept-encoding", "user-agent", "connection", "date"}


def _headers(headers: Mapping[str, str]) -> str:
    shown = [
        f"{k}={v}" if k.lower() in _HARMLESS else k for k, v in headers.items() if k.lower() not in _ROUTINE
    ]
    return f" (headers: {', '.join(dict.fromkeys(shown))})" if shown else ""


async def _asked(_session: object, _context: object, event: Any) -> None:
    trace("http > %s %s%s", event.method, event.url.with_user(None), _headers(event.headers))


async def _answered(_session: object, _context: object, event: Any) -> None:
    trace("http < %s %s%s", event.response.status, event.response.reason, _headers(event.response.headers))


def trace_configs() -> list[aiohttp.TraceConfig]:
    if not trace:
        return []
    config = aiohttp.TraceConfig()
    config.on_request_headers_sent.append(_asked)
    config.on_request_redirect.append(_answered)
    config.on_request_end.append(_answered)
    return [config]


def trace_body(response: aiohttp.ClientResponse, start: bytes, size: int) -> None:
    """A web page is left out, as it may hold the session's token."""
    text = "" if "html" in response.content_type else start[:BODY_SHOWN].decode(errors="replace")
    if "\ufffd" in text[:-1]:
        text = ""
    trace("http < a body of %s bytes%s", size, text and f": {text}{'…' * (size > BODY_SHOWN)}")
