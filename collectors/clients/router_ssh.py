"""The SSH session beneath netmiko. Its own, paramiko, knows neither host certificates nor SHA-1."""

import asyncio
import os
from contextlib import suppress
from functools import cache
from queue import SimpleQueue
from threading import Thread

import asyncssh
from asyncssh.public_key import get_default_certificate_algs, get_default_public_key_algs
from netmiko.channel import Channel

from collectors.clients import ssh_connect
from collectors.clients.address import split_port
from collectors.clients.known_hosts import read_known_hosts
from collectors.clients.router_login import Router
from faultlab._core.log import trace

_Keys = list[asyncssh.SSHKey]
_SHA1_KEYS = ("ssh-rsa", "ssh-dss", "ssh-rsa-cert-v01@openssh.com")
_SHA1_EXCHANGES = "diffie-hellman-group14-sha1,diffie-hellman-group-exchange-sha1,diffie-hellman-group1-sha1"


@cache
def _loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    Thread(target=loop.run_forever, name="routers", daemon=True).start()
    return loop


def _trusted(file: str, name: str, port: int) -> tuple[_Keys, _Keys, _Keys]:
    """The router's keys, its authorities and the revoked keys."""
    known = read_known_hosts([os.path.expanduser(file)])
    keys, authorities, revoked, *_ = known.match(name.lower(), "", None if port == 22 else port)
    return list(keys), list(authorities), list(revoked)


def _key_algorithms(keys: _Keys, certificates: bool, sha1: bool) -> list[str]:
    """Those that can be verified come first. The rest only tell an unknown key from an old router."""
    wanted = get_default_certificate_algs() if certificates else []
    wanted = [*wanted, *(name for key in keys for name in key.sig_algorithms), *get_default_public_key_algs()]
    return [name for name in map(bytes.decode, dict.fromkeys(wanted)) if sha1 or name not in _SHA1_KEYS]


async def _connect(router: Router) -> asyncssh.SSHClientConnection:
    name, port = split_port(router.address, 22)
    trusted = keys, authorities, _ = _trusted(router.known_hosts, name, port)
    login: dict[str, object] = {}
    if router.key:
        login = {"client_keys": [os.path.expanduser(router.key)], "agent_path": None}
    elif router.password:
        login = {"client_keys": None}

    async def attempt(certificates: bool) -> asyncssh.SSHClientConnection:
        return await ssh_connect.connect(
            name,
            port,
            config=None,
            username=router.user,
            password=router.password,
            passphrase=router.passphrase,
            ignore_encrypted=not router.key,
            gss_host=None,
            x509_trusted_certs=None,
            known_hosts=trusted,
            server_host_key_algs=_key_algorithms(keys, certificates, router.allow_sha1),
            kex_algs=f"+{_SHA1_EXCHANGES}" if router.allow_sha1 else "-*-sha1",
            encryption_algs="+aes128-cbc,aes192-cbc,aes256-cbc,3des-cbc",
            mac_algs="+hmac-sha1-96,hmac-md5,hmac-md5-96",
            **login,
        )

    if authorities and keys:
        with suppress(asyncssh.HostKeyNotVerifiable):
            return await attempt(certificates=True)
    return await attempt(certificates=bool(authorities and not keys))


class _Listener(asyncssh.SSHClientSession[str]):
    def __init__(self) -> None:
        self.heard: SimpleQueue[str] = SimpleQueue()
        self.closed = False

    def data_received(self, data: str, datatype: int | None) -> None:
        self.heard.put(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed = True


class Terminal(Channel):
    """A shell on the router. Once that has ended, reading and writing raise `EOFError`."""

    def __init__(self, router: Router, timeout: float) -> None:
        self._listener, self._address = _Listener(), router.address
        self._untraced = ""
        asyncio.run_coroutine_threadsafe(asyncio.wait_for(self._open(router), timeout), _loop()).result()

    async def _open(self, router: Router) -> None:
        self._connection = await _connect(router)
        try:
            self.peer = str(self._connection.get_extra_info("peername")[0])
            self._channel, _ = await self._connection.create_session(
                lambda: self._listener, term_type="vt100", term_size=(511, 1000), errors="ignore"
            )
        except BaseException:
            self._connection.abort()
            raise

    def read_buffer(self) -> str:
        closed, heard = self._listener.closed, self._listener.heard
        if not (text := "".join(heard.get() for _ in range(heard.qsize()))) and closed:
            raise EOFError
        if trace:
            self._untraced += text
        return text

    def trace_answer(self) -> None:
        """All that was read since the last call, in one piece, so that a secret in it is recognised."""
        if self._untraced:
            trace("router %s < %s", self._address, self._untraced)
            self._untraced = ""

    def read_channel(self) -> str:
        return self.read_buffer()

    def write_channel(self, out_data: str) -> None:
        def write() -> None:
            with suppress(BrokenPipeError):  # The next read says so.
                self._channel.write(out_data)

        if self._listener.closed:
            raise EOFError
        _loop().call_soon_threadsafe(write)

    def close(self) -> None:
        _loop().call_soon_threadsafe(self._connection.abort)
