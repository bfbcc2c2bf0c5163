"""A probe that fails in preflight names the cause, and says what to try."""

import asyncio
import json
import socket
import ssl
import struct
import threading
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from faultlab._core.document import Document
from faultlab._core.errors import InputError
from injector.engine.clocks import wall_clock
from injector.engine.preflight import preflight
from injector.engine.rig import Rig
from injector.playbook import Playbook
from tests.support import free_port

HANG, RESET = object(), object()
HEALTHY = {"installed": True, "maintenance": False}


def answer(status, body=b"", *headers):
    lines = [f"HTTP/1.1 {status} X", *headers, f"Content-Length: {len(body)}", "", ""]
    return "\r\n".join(lines).encode() + body


def status_page(**changes):
    return answer(200, json.dumps(HEALTHY | changes).encode())


@asynccontextmanager
async def server(steps, tls=None, greets=False):
    """`steps` are what it sends, or a function that gives them for a request."""

    async def serve(reader, writer):
        try:
            request = b"" if greets else await reader.read(65536)
            for step in steps(request) if callable(steps) else steps:
                if step is HANG:
                    await reader.read()
                elif step is RESET:
                    linger = struct.pack("ii", 1, 0)
                    writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
                else:
                    writer.write(step)
        finally:
            writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0, ssl=tls) as listener:
        yield listener.sockets[0].getsockname()[1]


async def complaint(folder, probe, hosts=None):
    keys = {"probes": {"p": {"every": "30s", "timeout": "20s"} | probe}, "hosts": hosts or {}}
    rig = Rig(Playbook(Document(json.dumps(keys), folder / "lab.yaml")), "t", folder, folder, wall_clock())
    try:
        with pytest.raises(InputError) as raised:
            await preflight(rig)
    finally:
        await rig.close()
    assert "probes.p: " in str(raised.value) and "already down" not in str(raised.value)
    return str(raised.value)


def against(folder, steps, kind, scheme="http", tls=None, **keys):
    async def main():
        async with server(steps, tls, greets=kind == "tcp") as port:
            place = f"127.0.0.1:{port}"
            where = {"address": place} if kind == "tcp" else {"url": f"{scheme}://{place}"}
            return await complaint(folder, {"kind": kind, **where, **keys})

    return asyncio.run(main())


def assert_says(message, cause, advice):
    assert cause in message and advice in message.partition(cause)[2], message


@pytest.mark.parametrize("kind", ["http", "nextcloud"])
@pytest.mark.parametrize(
    ("steps", "cause", "advice"),
    [
        ([answer(302, b"", "Location: /again")], "too many redirects", "a loop"),
        ([answer(302, b"", "Location: ftp://127.0.0.1/")], "redirect to an invalid URL", "Location"),
        ([answer(200, b"", "X-Big: " + "x" * 9000)], "a header of the answer is too long", "8,190 bytes"),
        ([answer(200, b"", *(f"X-{n}: 1" for n in range(500)))], "too many headers", "smaller headers"),
        ([b"SSH-2.0-OpenSSH\r\n\r\n"], "not valid HTTP", "`tcp` probe"),
        ([], "closed the connection without an answer", "https://"),
        ([RESET], "Connection reset by peer", "server's log"),
        ([answer(200, b"whole")[:-2]], "the body is incomplete", "log of the server"),
        ([answer(200, b"not gzip", "Content-Encoding: gzip")], "cannot be decoded", "log of the server"),
        ([answer(401)], "status 401", "wants a login"),
        ([answer(404)], "status 404", "path in `url`"),
        ([answer(500)], "status 500", "its log"),
        ([answer(502)], "status 502", "A proxy answers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_answer(tmp_path, kind, steps, cause, advice):
    assert_says(against(tmp_path, steps, kind), cause, advice)


@pytest.mark.parametrize(
    ("kind", "keys", "steps", "cause", "advice"),
    [
        ("http", {"contains": "Hi"}, [answer(200, b"hi")], "lacks 'Hi'", "case matters"),
        ("http", {"contains": "hi", "method": "HEAD"}, [answer(200)], "lacks 'hi'", "method: GET"),
        ("http", {"status": 204}, [answer(200)], "status 200", "expects status 204"),
        ("http", {}, [answer(403)], "status 403", "set `status: 403`"),
        ("http", {"headers": {"X": "a\nb"}}, [], "request is not valid", "line break"),
        ("http", {"scheme": "https"}, [answer(400)], "does not speak TLS", "http://"),
        ("http", {"scheme": "https"}, [], "TLS failed: the server closed", "TLS 1.2"),
        ("tcp", {"contains": "SMTP"}, [b"SSH-2.0\n"], "lacks 'SMTP'", "first line"),
        ("nextcloud", {}, [answer(200, b"<html>")], "does not answer as Nextcloud", "root of the site"),
        ("nextcloud", {}, [answer(400)], "trusted_domains", "config.php"),
        ("nextcloud", {}, [status_page(maintenance=True)], "maintenance mode", "maintenance:mode --off"),
        ("nextcloud", {}, [status_page(needsDbUpgrade=True)], "needs an upgrade", "occ upgrade"),
        (
            "nextcloud",
            {"user": "ana", "password": "wrong-one"},
            lambda request: [status_page() if b"status.php" in request else answer(401)],
            "password was refused",
            "app password",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_settings_that_do_not_fit_the_server(tmp_path, kind, keys, steps, cause, advice):
    assert_says(against(tmp_path, steps, kind, **keys), cause, advice)


@pytest.mark.parametrize(
    ("kind", "keys", "steps", "advice"),
    [
        ("http", {}, [HANG], "raise `timeout`"),
        ("http", {}, [answer(200, b"whole")[:-2], HANG], "its body did not end"),
        ("tcp", {"contains": "x"}, [HANG], "remove `contains`"),
    ],
    ids=["answer", "body", "greeting"],
)
def test_a_timeout_says_what_was_awaited(tmp_path, kind, keys, steps, advice):
    assert_says(against(tmp_path, steps, kind, timeout="400ms", **keys), "no answer within 0.4 s", advice)


def certified(path, name="127.0.0.1", days=1):
    """A server's context, with a self-signed certificate."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string("CN=test")
    dates = now - timedelta(days=9), now + timedelta(days=days)
    address = x509.IPAddress(ip_address(name))
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, *dates)
    signed = builder.add_extension(x509.SubjectAlternativeName([address]), False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(signed.public_bytes(pem) + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context


@pytest.mark.parametrize(
    ("trusted", "certificate", "cause", "advice"),
    [
        (False, {}, "signed certificate", "SSL_CERT_FILE"),
        (True, {"days": -1}, "has expired", "Renew"),
        (True, {"name": "127.0.0.9"}, "mismatch", "a name that is in the certificate"),
    ],
)
def test_a_bad_certificate(tmp_path, monkeypatch, trusted, certificate, cause, advice):
    tls = certified(tmp_path / "own.pem", **certificate)
    if trusted:
        trusting = ssl.create_default_context(cafile=tmp_path / "own.pem")
        monkeypatch.setattr("aiohttp.connector._SSL_CONTEXT_VERIFIED", trusting)
    assert_says(against(tmp_path, [answer(200)], "http", "https", tls), cause, advice)


def at(kind, name, port):
    address = {"tcp": f"{name}:{port}", "icmp": name}.get(kind)
    return {"kind": kind} | ({"address": address} if address else {"url": f"http://{name}:{port}"})


@pytest.mark.parametrize("kind", ["http", "nextcloud", "tcp"])
def test_a_closed_port(tmp_path, kind):
    message = asyncio.run(complaint(tmp_path, at(kind, "127.0.0.1", free_port())))
    assert_says(message, "Connection refused", "Start the service")


def test_a_redirect_to_a_closed_port_names_that_port(tmp_path):
    place = f"127.0.0.1:{free_port()}"
    assert_says(against(tmp_path, [answer(302, b"", f"Location: http://{place}/")], "http"), "refused", place)


@pytest.mark.parametrize("kind", ["http", "nextcloud", "tcp", "icmp"])
def test_an_unknown_name(tmp_path, monkeypatch, kind):
    def getaddrinfo(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    assert_says(asyncio.run(complaint(tmp_path, at(kind, "web.test", 80))), "not known", "DNS")


def test_a_dns_that_does_not_answer(tmp_path, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: release.wait(60) and [])
    try:
        message = asyncio.run(complaint(tmp_path, at("http", "web.test", 80) | {"timeout": "200ms"}))
    finally:
        release.set()
    assert_says(message, "no answer within", "The DNS did not answer")


@pytest.mark.parametrize(
    ("command", "cause", "advice"),
    [
        ("no-such-program", "could not test the service: status 127", "not found on local"),
        ("/dev/null", "could not test the service: status 126", "permissions"),
        (r"printf 'a\033[2Jb' >&2; exit 3", "fails: status 3: a [2Jb", "exit with 0"),
    ],
)
def test_a_command(tmp_path, command, cause, advice):
    assert_says(asyncio.run(complaint(tmp_path, {"kind": "command", "command": command})), cause, advice)


def test_a_user_who_may_not_send_icmp(tmp_path, monkeypatch):
    class Guarded(socket.socket):
        def __init__(self, family=-1, type=-1, proto=-1, fileno=None):
            if proto == socket.IPPROTO_ICMP:
                raise PermissionError
            super().__init__(family, type, proto, fileno)

    monkeypatch.setattr(socket, "socket", Guarded)
    message = asyncio.run(complaint(tmp_path, at("icmp", "127.0.0.1", 0)))
    assert_says(message, "may not send ICMP", "ping_group_range")


@pytest.mark.parametrize(
    ("said", "advice"),
    [
        ("sh: 4: exec: ping: not found", "Install ping"),
        ("ping: socket: Operation not permitted", "ping_group_range"),
        ("ping: permission denied (are you root?)", "ping_group_range"),
        ("ping: cannot flood, minimal interval for user must be >= 2 ms", "so short an `every`"),
        ("ping: bad address 'web.test'", "DNS"),
        ("ping: SO_BINDTODEVICE eth9: No such device", "`source`"),
    ],
)
def test_the_ping_of_another_host(tmp_path, monkeypatch, said, advice):
    """The host's `ip netns exec` and `ping` are stand-ins, in a real shell."""
    ping = f'[ "$1" = -V ] && echo iputils || echo "{said}" >&2'
    for name, script in {"ip": 'shift 3; exec "$@"', "ping": ping}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    probe = at("icmp", "127.0.0.1", 0) | {"host": "far"}
    assert_says(asyncio.run(complaint(tmp_path, probe, {"far": {"netns": "none"}})), said, advice)
