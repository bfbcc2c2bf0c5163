"""A real OpenSSH server on loopback, with throwaway keys."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from tests.support import free_port, require, wait_for


@dataclass
class Sshd:
    port: int
    key: Path
    known_hosts: Path
    process: subprocess.Popen

    @property
    def host(self):
        """Its entry under a playbook's `hosts`."""
        return {
            "ssh": f"{getpass.getuser()}@127.0.0.1",
            "port": self.port,
            "key": str(self.key),
            "known_hosts": str(self.known_hosts),
        }

    def drop_connections(self):
        import psutil

        for child in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                if child.name().startswith("sshd"):
                    child.kill()


def make_key(path):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)
    return Path(f"{path}.pub").read_text()


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True


@contextmanager
def sshd(folder, config="", prefix=()):
    """`config` comes first, and so wins. `prefix` wraps the server's command."""
    require("sshd", "ssh-keygen")
    folder.mkdir(exist_ok=True)
    if os.geteuid() == 0:
        os.makedirs("/run/sshd", exist_ok=True)
    port = free_port()
    (folder / "known_hosts").write_text(f"[127.0.0.1]:{port} {make_key(folder / 'host_key')}")
    make_key(folder / "key")
    # An empty home spares every shell the account's own start-up files.
    (folder / "sshd_config").write_text(f"""{config}
ListenAddress 127.0.0.1:{port}
HostKey {folder}/host_key
AuthorizedKeysFile {folder}/key.pub
PidFile none
StrictModes no
UsePAM no
PasswordAuthentication no
MaxStartups 200
SetEnv HOME={folder}
""")
    with (folder / "log").open("w") as log:
        command = [*prefix, shutil.which("sshd"), "-D", "-e", "-f", folder / "sshd_config"]
        process = subprocess.Popen(command, stderr=log)
    server = Sshd(port, folder / "key", folder / "known_hosts", process)
    try:
        wait_for(lambda: process.poll() is not None or listening(port), "sshd")
        assert process.poll() is None, (folder / "log").read_text()
        yield server
    finally:
        if process.poll() is None:
            server.drop_connections()
        process.terminate()
        process.wait()
