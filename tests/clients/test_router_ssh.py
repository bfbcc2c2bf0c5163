"""A router's login takes the known_hosts files that OpenSSH takes, which is the judge here."""

import subprocess
from contextlib import closing
from pathlib import Path

import asyncssh
import pytest

from collectors.clients.router import Console, RouterError
from collectors.clients.router_login import Router
from collectors.clients.router_ssh import Terminal
from tests.clients.standins import standin
from tests.support import require
from tests.support.sshd import sshd

FILES = {
    "damaged lines": (
        True,
        "lost\n@odd * {key}\n{host} ssh-rsa AAA\n|1|cut {key}\n\udcff\n{host} {key} née",
    ),
    "wildcard": (True, "[127.0.0.?]:* {key}"),
    "authority": (True, "@cert-authority {host} {authority}"),
    "authority and an old key": (True, "{host} {other}\n@cert-authority {host} {authority}"),
    "another authority and the key": (True, "@cert-authority * {other}\n{host} {key}"),
    "an old key and the new": (True, "{host} {other}\r\n{host} {key}\r\n"),
    "another authority": (False, "@cert-authority {host} {other}"),
    "the authority of other hosts": (False, "@cert-authority *.lab {authority}"),
    "the authority as a plain key": (False, "{host} {authority}"),
    "revoked": (False, "{host} {key}\n@revoked * {key}"),
    "revoked under an authority": (False, "@cert-authority {host} {authority}\n@revoked * {key}"),
    "damaged only": (False, "{host} ssh-ed25519 AAAA"),
}


def public(key):
    return key.export_public_key().decode().strip()


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certified")
    key, authority, other = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(3))
    key.write_private_key(folder / "router")
    (folder / "router").chmod(0o600)
    authority.generate_host_certificate(key, "hub", principals=["127.0.0.1"]).write_certificate(
        folder / "router-cert.pub"
    )
    with sshd(folder, f"HostKey {folder}/router\nHostCertificate {folder}/router-cert.pub") as server:
        words = {"key": public(key), "authority": public(authority), "other": public(other)}
        yield server, words | {"host": f"[127.0.0.1]:{server.port}"}


@pytest.mark.parametrize("case", FILES)
def test_known_hosts_means_what_it_means_to_ssh(tmp_path, certified, case):
    (server, words), (accepted, text) = certified, FILES[case]
    (file := tmp_path / "known_hosts").write_bytes(text.format(**words).encode(errors="surrogateescape"))
    options = [f"-oUserKnownHostsFile={file}", "-oStrictHostKeyChecking=yes", "-oUpdateHostKeys=no"]
    ssh = ["ssh", "-qF/dev/null", *options, "-i", server.key, f"-p{server.port}", server.host["ssh"], "true"]
    assert (subprocess.run(ssh, stdin=subprocess.DEVNULL).returncode == 0) == accepted
    user, address = server.host["ssh"].partition("@")[0], f"127.0.0.1:{server.port}"
    router = Router(vendor="frr", address=address, user=user, key=str(server.key), known_hosts=str(file))
    if accepted:
        require(root=True)  # Only root's sshd can give a session a terminal.
        Terminal(router, 60).close()
    else:
        with pytest.raises(RouterError, match="its host key is not in"):
            Console(router, 60)


@pytest.mark.filterwarnings("ignore:Diffie-Hellman over finite fields")
@pytest.mark.parametrize("old", ["diffie-hellman-group1-sha1", "diffie-hellman-group14-sha1", "ssh-rsa"])
def test_a_router_with_only_sha1_needs_an_opt_in(tmp_path, old):
    key = asyncssh.generate_private_key("ssh-rsa", key_size=1024)
    [pair] = asyncssh.load_keypairs([key])
    ssh = {"encryption_algs": ["aes128-cbc"], "mac_algs": ["hmac-sha1"], "server_host_keys": [pair]}
    if old == "ssh-rsa":
        pair.host_key_algorithms = [b"ssh-rsa"]
    else:
        ssh["kex_algs"] = [old]
    with standin(tmp_path, "cisco", key=key, ssh=ssh) as device:
        with pytest.raises(RouterError, match="set allow_sha1: true"):
            Console(Router(**device.login), 60)
        assert not device.heard
        with closing(Console(Router(**device.login, allow_sha1=True), 60)) as console:
            assert "line protocol" in console.ask("show interfaces Gi0/1")
        Path(device.login["known_hosts"]).write_text("")
        with pytest.raises(RouterError, match="its host key is not in"):
            Console(Router(**device.login, allow_sha1=True), 60)
