"""Names what went wrong with an HTTP request.

aiohttp's own texts are not passed on: they may hold the URL, and so a password or a token.
"""

import ssl

import aiohttp
from aiohttp.http_exceptions import LineTooLong

_UNCHECKED = "or set `verify: false`."
_DATES = f"Renew the certificate, check this machine's clock, {_UNCHECKED}"
_NAME = f"Use a name that is in the certificate, {_UNCHECKED}"
_BY_VERIFY_CODE = {9: _DATES, 10: _DATES, 62: _NAME, 64: _NAME}
_UNTRUSTED = f"Name the file of its certificate authority in SSL_CERT_FILE, {_UNCHECKED}"
_NOT_TLS = ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE", "PACKET_LENGTH_TOO_LONG", "UNKNOWN_PROTOCOL")
_NO_HANDSHAKE = "Check that this port speaks TLS 1.2 or later, and serves this host name."


def _causes(error: BaseException | None) -> list[BaseException]:
    return [error, *_causes(error.__cause__)] if error else []


def explain(error: Exception) -> tuple[str, str] | None:
    """The cause and what to try. None for a plain error of the system, such as a refused connection."""
    if tls := next((e for e in reversed(_causes(error)) if isinstance(e, ssl.SSLError)), None):
        return _tls(tls)
    if isinstance(error.__cause__, ConnectionResetError) and not error.__cause__.args:
        return "TLS failed: the server closed the connection", _NO_HANDSHAKE
    if isinstance(error, OSError):
        return None
    if isinstance(error, aiohttp.TooManyRedirects):
        return (
            "too many redirects",
            "The redirects form a loop, which often means that the page needs cookies or a login. "
            f"Use another `url`, or accept the redirect with `status: {error.history[0].status}`.",
        )
    if "Redirect" in type(error).__name__:
        return "a redirect to an invalid URL", "Check the Location header that the server sends."
    if isinstance(error, aiohttp.ServerDisconnectedError):
        return (
            "the server closed the connection without an answer",
            "If this port expects TLS, use https://. Otherwise see the server's log.",
        )
    if isinstance(error, aiohttp.ClientPayloadError):
        return "the body is incomplete or cannot be decoded", "See the log of the server, and of any proxy."
    if isinstance(error, aiohttp.ClientResponseError):
        return _unreadable(error)
    if isinstance(error, ValueError):
        return (
            "the request is not valid",
            "Check `url` and `headers`. A header cannot hold a line break, and "
            "Authorization cannot be combined with a password in the URL.",
        )
    return f"the request failed ({type(error).__name__})", ""


def _unreadable(error: aiohttp.ClientResponseError) -> tuple[str, str]:
    smaller = "Use a `url` with smaller headers, or a `command` probe with curl."
    if any(isinstance(cause, LineTooLong) for cause in _causes(error)):
        return "a header of the answer is too long", f"The limit is 8,190 bytes. {smaller}"
    if "too many headers" in error.message.lower():
        return "the answer has too many headers", smaller
    if "content-encoding" in error.message.lower():
        return "the body's compression is not supported", "Add `headers: {Accept-Encoding: identity}`."
    return (
        "the answer is not valid HTTP",
        "Check the port, and whether it expects https://. For another protocol, use a `tcp` probe.",
    )


def _tls(error: ssl.SSLError) -> tuple[str, str]:
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"TLS failed: the certificate was rejected ({error.verify_message.rstrip('.')})"
        return cause, _BY_VERIFY_CODE.get(error.verify_code, _UNTRUSTED)
    reason = getattr(error, "reason", None) or type(error).__name__
    if reason in _NOT_TLS:
        return "TLS failed: the server does not speak TLS on this port", "Use http://, or check the port."
    cause = f"TLS failed: {reason.lower().replace('_', ' ')}"
    if "CERTIFICATE" in reason:
        return cause, "The server wants a client certificate. Use a `command` probe with curl."
    return cause, _NO_HANDSHAKE
