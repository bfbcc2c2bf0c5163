"""Asks Ansible what a play in the playbook's folder would know of its hosts. Nothing is connected to."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from base64 import b64decode
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from faultlab._core.errors import InputError
from faultlab._core.log import trace

_PATIENCE = 120
_ENVIRONMENT = {
    # Left to itself, Ansible takes a file that it cannot read for an empty one.
    "ANSIBLE_INVENTORY_UNPARSED_FAILED": "1",
    "ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED": "1",
    "ANSIBLE_INVENTORY_EXPORT": "0",
    "ANSIBLE_NOCOLOR": "1",
    # The answers hold passwords, so they must reach us, and no log or plugin.
    "ANSIBLE_LOG_PATH": os.devnull,
    "ANSIBLE_LOAD_CALLBACK_PLUGINS": "0",
    "ANSIBLE_NO_LOG": "0",
}
_STEERING = re.compile("ANSIBLE_(CONFIG|REMOTE_(USER|PORT)|PRIVATE_KEY.*|SSH_.*|BECOME.*|TRANSPORT)")
_OF_SSH = "'{}', plugin_type='connection', plugin_name='ssh'"
# By the variable that would take its place, without `ansible_`.
_SETTINGS = {
    "user": _OF_SSH.format("remote_user"),
    "port": _OF_SSH.format("port"),
    **{
        name: _OF_SSH.format(name)
        for name in ("private_key_file", "ssh_args", "ssh_common_args", "ssh_extra_args", "ssh_executable")
    },
    "connection": "'DEFAULT_TRANSPORT'",
    **{name: f"'DEFAULT_{name.upper()}'" for name in ("become", "become_method", "become_user")},
}
_MARK = "faultlab:"


class Played(NamedTuple):
    variables: dict[str, str]
    """Templates filled in, and values decrypted."""
    settings: dict[str, Any]
    """From ansible.cfg and the environment."""


class Ansible:
    def __init__(self, inventory: Path, beside: Path) -> None:
        self._inventory, self._beside = inventory, beside.absolute()
        # Not the present folder, for then `recover` could reach another machine than the run did.
        places = [self._beside, Path(os.path.abspath(inventory)).parent]
        places.append(Path(os.path.commonpath(places)))
        self._cwd = next((place for place in places if (place / "ansible.cfg").is_file()), places[1])
        files = (self._cwd / "ansible.cfg", "~/.ansible.cfg", "/etc/ansible/ansible.cfg")
        self.configured = any(os.path.isfile(os.path.expanduser(file)) for file in files)
        """Whether anything but the inventory may say how to connect."""
        self.configured |= any(map(_STEERING.fullmatch, os.environ))

    def _command(self, program: str, *more: str) -> list[str]:
        return [program, "-i", str(self._inventory.absolute()), "--playbook-dir", str(self._beside), *more]

    def _run(self, program: str, *more: str) -> "subprocess.CompletedProcess[bytes]":
        search = os.pathsep.join([os.environ.get("PATH", os.defpath), str(Path(sys.executable).parent)])
        if not (found := shutil.which(program, path=search)):
            raise InputError(f"reading an inventory needs `{program}`; install ansible-core")
        trace("inventory > %s", " ".join(self._command(found, *more)))  # Its answer holds passwords.
        try:
            return subprocess.run(
                self._command(found, *more),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                cwd=self._cwd,
                env=os.environ | _ENVIRONMENT,
                timeout=_PATIENCE,
                start_new_session=True,  # With no terminal, it cannot wait for a vault's password.
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{self._inventory}: {program} gave no answer within {_PATIENCE} s") from None

    def listing(self) -> dict[str, Any]:
        """Groups, hosts and variables, as they are written."""
        if not os.access(path := self._inventory, os.R_OK):
            raise InputError(
                f"{path}: {'permission denied' if path.exists() else 'no such file or directory'}"
            )
        done = self._run("ansible-inventory", "--list")
        try:
            listing = json.loads(done.stdout) if done.returncode == 0 else None
        except ValueError:
            listing = None
        if not isinstance(listing, dict):
            cause = _why_unread(path, done.stderr)
            command = shlex.join(self._command("ansible-inventory", "--list"))
            raise InputError(f"{path}: Ansible cannot read this, because {cause}; `{command}` says more")
        return listing

    def played(self, unfilled: Mapping[str, list[str]]) -> dict[str, Played]:
        """`unfilled` names each host's variables. A host is left out if Ansible fails, or is not needed."""
        if not (hosts := [name for name, variables in unfilled.items() if variables or self.configured]):
            return {}
        settings = ", ".join(f"'{name}': lookup('config', {key})" for name, key in _SETTINGS.items())
        values = "query('vars', *faultlab_names[inventory_hostname]) | map('string') | list"
        answer = f"[inventory_hostname, {values}, {{ {settings} }}] | to_json | b64encode"
        extra = json.dumps({"faultlab_names": unfilled, "faultlab_answer": f"{_MARK}{{{{ {answer} }}}}"})
        pattern = ",".join(hosts) + ","
        done = self._run(
            "ansible", "-m", "debug", "-a", "msg={{ faultlab_answer }}", "-e", extra, "--", pattern
        )
        answers = re.findall(rf'"{_MARK}([\w+/=]+)"', done.stdout.decode(errors="replace"))
        return {
            name: Played(dict(zip(unfilled[name], filled, strict=True)), given)
            for name, filled, given in (json.loads(b64decode(text)) for text in answers)
        }


def _why_unread(path: Path, complaint: bytes) -> str:
    """In our own words, since Ansible's quote the lines around the mistake, passwords and all."""
    if path.is_file() and path.read_bytes().startswith((BOM_UTF8, BOM_UTF16_LE, BOM_UTF16_BE)):
        return "it begins with a byte-order mark: save it as UTF-8 without one"
    if re.search(rb"(?i)decrypt|vault (secret|password)", complaint):
        return "it needs a vault's password: set ANSIBLE_VAULT_PASSWORD_FILE"
    return "it is not valid"
