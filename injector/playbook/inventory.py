"""Hosts from an Ansible inventory. A variable that changes where or as whom a command runs is honoured or
refused, never passed over."""

import re
import shlex
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from faultlab._core.errors import InputError
from injector.playbook.ansible import Ansible, Played
from injector.transports.settings import Host

# Each key's variables, without `ansible_`. As in Ansible, the last that is set wins.
_VARIABLES = {
    "address": ("host", "ssh_host"),
    "user": ("user", "ssh_user"),
    "port": ("port", "ssh_port"),
    "key": ("private_key_file", "ssh_private_key_file"),
    "passphrase": ("private_key_passphrase", "ssh_private_key_passphrase"),
    "password": ("password", "ssh_pass", "ssh_password"),
    "timeout": ("ssh_timeout",),
}
_ONLY = {
    "connection": ("ssh", "smart", "paramiko", "paramiko_ssh"),
    "ssh_executable": ("ssh",),
    "shell_type": ("sh",),
    "private_key": (),
    "ssh_private_key": (),
    "paramiko_proxy_command": (),
}
_ONLY_WITH_BECOME = {
    "become_method": ("sudo",),
    "become_user": ("root",),
    "sudo_user": ("root",),
    "become_exe": ("sudo",),
    "sudo_exe": ("sudo",),
    "become_flags": ("-H -S -n",),
    "sudo_flags": ("-H -S -n",),
}
_USED = re.compile(
    "ansible_(?:{}|become|(?:become|sudo)_pass(?:word)?|ssh_(?:common_|extra_)?args)".format(
        "|".join([*_ONLY, *_ONLY_WITH_BECOME, *(name for names in _VARIABLES.values() for name in names)])
    )
)
_NO_HOST_KEYS = re.compile(r"""-o\s*(["']?)UserKnownHostsFile[= ](/dev/null|none)\1""", re.I)
_SSH_FLAGS = {"-J": "proxyjump", "-i": "identityfile", "-p": "port", "-l": "user"}
_SSH_OPTIONS = {
    "proxyjump": "jump",
    "identityfile": "key",
    "port": "port",
    "user": "user",
    "userknownhostsfile": "known_hosts",
}
# These tune a connection, and do not steer it. Host keys are verified whatever they say.
_HARMLESS = re.compile(
    "control.*|serveralive.*|stricthostkeychecking|compression|connecttimeout|connectionattempts|loglevel"
    "|batchmode|identitiesonly|forwardagent|tcpkeepalive|preferredauthentications|.*authentication"
)
_PROXY = re.compile(r"ssh(?: -q)?(?: (\w\S*))? -W \[?%h\]?:%p(?: -q)?(?: (\w\S*))?")
_LOOPBACK = re.compile(r"localhost(\.localdomain)?|ip6-localhost|127\.[\d.]+|::1|0\.0\.0\.0", re.I)


def inventory_hosts(path: Path, wanted: Collection[str], beside: Path | None = None) -> dict[str, Host]:
    """Those of the `wanted` hosts that it has, for a playbook in the folder `beside`. Raises `InputError`."""
    ansible = Ansible(path, beside or path.parent)
    groups = ansible.listing()
    variables = groups.pop("_meta", {}).get("hostvars", {})
    names = {*variables, *(_plain(name) for group in groups.values() for name in group.get("hosts", ()))}
    if "local" in names and _plain(variables.get("local", {}).get("ansible_connection")) != "local":
        raise InputError(f"{path}: has a host named local, which in a playbook is the controller; rename it")
    for name in sorted({*wanted} - names):
        if name in groups:
            raise InputError(f"{path}: {name} is a group; name one of its hosts")
    written = {name: variables.get(name, {}) for name in sorted(names & {*wanted})}
    played = ansible.played({name: _unfilled(values) for name, values in written.items()})
    hosts = {}
    for name, values in written.items():
        try:
            hosts[name] = _host(name, _Variables(_merged(values, played.get(name))))
            if name not in played and ansible.configured:
                raise InputError("Ansible cannot determine how to connect to it")
        except InputError as error:
            raise InputError(f"{path}: {name}: {error}; or describe {name} under `hosts`") from None
    return hosts


def _is_unfilled(value: Any) -> bool:
    sealed = isinstance(value, dict) and "__ansible_vault" in value
    return sealed or (isinstance(value, str) and bool(re.search(r"\{[{%]", value)))


def _unfilled(values: Mapping[str, Any]) -> list[str]:
    return [name for name, value in values.items() if _USED.fullmatch(name) and _is_unfilled(value)]


def _merged(written: Mapping[str, Any], played: Played | None) -> dict[str, Any]:
    if not played:
        return dict(written)
    defaults = {
        f"ansible_{name}": value for name, value in played.settings.items() if value not in (None, "")
    }
    for name in ("ansible_ssh_args", "ansible_ssh_common_args", "ansible_ssh_extra_args"):
        # A habit of a whole project. Host keys are verified all the same, by the usual file.
        defaults[name] = _NO_HOST_KEYS.sub("", defaults.get(name, ""))
    return {**defaults, **written, **{name: {"__ansible_unsafe": v} for name, v in played.variables.items()}}


def _plain(value: Any) -> Any:
    return value.get("__ansible_unsafe", value) if isinstance(value, dict) else value


class _Variables:
    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def get(self, *names: str) -> str | None:
        name = next((f"ansible_{n}" for n in names[::-1] if self._values.get(f"ansible_{n}") is not None), "")
        value = self._values.get(name)
        if _is_unfilled(value):
            what = "is a template" if isinstance(value, str) else "is encrypted"
            raise InputError(
                f"{name} {what}, and Ansible cannot fill in this host's variables; "
                "define what they use, and for a vault set ANSIBLE_VAULT_PASSWORD_FILE"
            )
        if isinstance(value := _plain(value), dict | list):
            raise InputError(f"{name} must be a single value")
        return None if value is None else str(value)

    def insist(self, allowed: Mapping[str, Collection[str]]) -> None:
        for name, values in allowed.items():
            value = self.get(name)
            if value and value.removeprefix("ansible.builtin.") not in values:
                only = f" other than {next(iter(values))}" if values else ""
                raise InputError(f"faultlab cannot use ansible_{name}{only}; change it")


def _host(name: str, variables: _Variables) -> Host:
    if variables.get("connection") in ("local", "ansible.builtin.local"):
        raise InputError(
            "its connection is local, so this is the controller; if you mean it, write host: local"
        )
    variables.insist(_ONLY)
    keys: dict[str, Any] = {}
    for arguments in ("ssh_args", "ssh_common_args", "ssh_extra_args"):
        keys = dict(_ssh_keys(f"ansible_{arguments}", variables.get(arguments) or "")) | keys
    keys |= {key: value for key, names in _VARIABLES.items() if (value := variables.get(*names)) is not None}
    # Ansible puts ssh_args first on ssh's command line, where the first value wins.
    first = _ssh_keys("ansible_ssh_args", variables.get("ssh_args") or "")
    keys |= {key: value for key, value in first if key in ("user", "port")}
    become = (variables.get("become") or "no").lower()
    if become not in ("true", "yes", "on", "1", "y", "t", "false", "no", "off", "0", "n", "f"):
        raise InputError("ansible_become must be true or false")
    if become in ("true", "yes", "on", "1", "y", "t"):
        variables.insist(_ONLY_WITH_BECOME)
        keys |= {"sudo": True, "sudo_password": variables.get("become_password", "become_pass", "sudo_pass")}
    address, user = keys.pop("address", name), keys.pop("user", None)
    if _LOOPBACK.fullmatch(address) and keys.get("port", "22") == "22" and "jump" not in keys:
        raise InputError(f"{address} is the controller itself; if you mean it, write host: local")
    keys["ssh"] = (f"{user}@" if user else "") + (f"[{address}]" if address.count(":") > 1 else address)
    if "timeout" in keys:
        keys["timeout"] += "s"
    try:
        return Host.model_validate(keys)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        raise InputError(
            f"its {'address or user' if key == 'ssh' else key} is not valid; correct it"
        ) from None


def _ssh_keys(variable: str, arguments: str) -> Iterator[tuple[str, str]]:
    try:
        words = iter(shlex.split(arguments))
    except ValueError:
        raise InputError(f"{variable} has an unclosed quotation mark; correct it") from None
    for word in words:
        flag = word[:2]
        if re.fullmatch("-[CAaqv46]+", word):
            continue
        if flag != "-o" and flag not in _SSH_FLAGS:
            raise InputError(f"faultlab cannot use {flag} in {variable}; remove it")
        value = word[2:] or next(words, "")
        option = _SSH_FLAGS.get(flag, "")
        if not option:
            option, value = [*re.split(r"\s*=\s*|\s+", value.strip(), maxsplit=1), ""][:2]
        if (found := _ssh_key(option.lower(), value)) is None:
            raise InputError(f"faultlab cannot use this {option} in {variable}; move it to ~/.ssh/config")
        yield from found.items()


def _ssh_key(option: str, value: str) -> dict[str, str] | None:
    if option == "proxycommand":
        proxy = _PROXY.fullmatch(" ".join(value.split()))
        return {"jump": proxy[1] or proxy[2]} if proxy and bool(proxy[1]) != bool(proxy[2]) else None
    if option == "userknownhostsfile" and value in ("/dev/null", "none"):
        raise InputError("UserKnownHostsFile turns off host keys, and faultlab needs them; remove it")
    if option == "proxyjump" and ("," in value or value == "none"):
        return None
    if option in _SSH_OPTIONS:
        return {_SSH_OPTIONS[option]: value}
    return {} if _HARMLESS.fullmatch(option) else None
