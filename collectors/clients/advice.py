"""What to try when a service does not answer as it should."""

import asyncio
import errno
from collections.abc import Iterator
from contextlib import contextmanager

from collectors.clients.http import OUR_OWN_TROUBLE

NAME = "The name could not be resolved. Check its spelling and the DNS, or use an IP address."
NO_ROUTE = "There is no route to the address. Check the address and the network, and that the machine is on."
FIREWALL = "A firewall or a security policy on the sending machine blocks this traffic."
_CLOSED = "The server closed the connection. Check the port, whether it expects TLS, and the server's log."
_BY_ERRNO = {
    errno.ECONNREFUSED: "Nothing accepts connections{at}. Start the service, or check the address and port.",
    errno.ECONNRESET: _CLOSED,
    errno.EPIPE: _CLOSED,
    errno.EHOSTUNREACH: NO_ROUTE,
    errno.ENETUNREACH: NO_ROUTE,
    errno.EPERM: FIREWALL,
    errno.EACCES: FIREWALL,
    errno.EADDRNOTAVAIL: "This machine has no free port or no suitable address, such as one for IPv6.",
}
_BY_STATUS = {
    400: "The server rejects the request. Check the host name, and whether the port expects https://.",
    401: "The server wants a login. Check the credentials, or use a page that needs none.",
    403: "The server denies access. Check the credentials, and that this machine's address is allowed.",
    404: "The page does not exist. Check the path in `url`.",
    405: "The server does not allow this method on this page.",
    429: "The server limits the rate of requests. Wait, and then use a longer `every`.",
    **dict.fromkeys((502, 504), "A proxy answers, but the service behind it does not. Start that service."),
    503: "The service is starting, overloaded or in maintenance. Wait, or see its log.",
}


def for_status(status: int) -> str:
    usual = "The service has an error; see its log." if status >= 500 else "Check `url`."
    return _BY_STATUS.get(status, usual)


def for_error(error: OSError) -> str:
    if error.errno in _BY_ERRNO:
        # After a redirect, this is not the address that the user gave.
        at = f" at {error.host}:{error.port}" if hasattr(error, "host") and hasattr(error, "port") else ""
        return _BY_ERRNO[error.errno].format(at=at)
    if error.errno in OUR_OWN_TROUBLE:
        return "This machine has run out of files, memory or processes. Check `ulimit -a`."
    return NAME if error.errno and error.errno < 0 else ""


@contextmanager
def if_slow(advice: str) -> Iterator[None]:
    """If the caller's timeout strikes within this block, `for_timeout` gives `advice`."""
    try:
        yield
    except asyncio.CancelledError as cancelled:
        cancelled.add_note(advice)
        raise


def for_timeout(error: TimeoutError) -> str:
    """That of the innermost `if_slow`."""
    usual = "Check the address, and that no firewall drops the traffic. For a slow service, raise `timeout`."
    return next(iter(getattr(error.__context__, "__notes__", ())), usual)
