"""Opens an SSH connection, for hosts and routers alike."""

from typing import Any

import asyncssh

from faultlab._core.log import trace

_TRIES = 5


class Client(asyncssh.SSHClient):
    logging_in = False
    place = ""

    def begin_auth(self, username: str) -> None:
        self.logging_in = True
        trace("ssh %s: the host key is verified; logging in as %s", self.place, username)


async def connect(address: str, port: int, **options: Any) -> asyncssh.SSHClientConnection:
    """A server with no algorithm in common may hang up before its offer is read, which hides the cause.

    So a connection that is lost before any password was sent is tried again.
    """
    client = options.pop("client_factory", Client)()
    client.place = f"{address} port {port}"
    for _ in range(_TRIES - 1):
        try:
            return await _try(address, port, client, options)
        except asyncssh.ConnectionLost:
            if client.logging_in:
                raise
    return await _try(address, port, client, options)


async def _try(
    address: str, port: int, client: Client, options: dict[str, Any]
) -> asyncssh.SSHClientConnection:
    if trace:
        trace("ssh %s: connecting%s", client.place, _means(options))
    try:
        connection = await asyncssh.connect(address, port, client_factory=lambda: client, **options)
    except BaseException as error:
        trace("ssh %s: failed: %s", client.place, str(error) or "gave up waiting")
        raise
    trace("ssh %s: logged in to %s", client.place, connection.get_extra_info("server_version"))
    return connection


def _means(options: dict[str, Any]) -> str:
    keys = [
        key if isinstance(key, str) else f"{key.get_algorithm()} {key.get_comment() or ''}".strip()
        for key in options.get("client_keys") or ()
    ]
    means = {
        "through a jump host": options.get("tunnel"),
        "through a ProxyCommand": options.get("proxy_command"),
        f"with the keys [{', '.join(keys)}]": keys,
        "with a password": options.get("password"),
    }
    return "".join(f", {words}" for words, used in means.items() if used)
