import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from faultlab._core.errors import InputError
from injector.playbook import Playbook
from injector.playbook.ansible import Ansible
from injector.playbook.inventory import inventory_hosts
from injector.transports.settings import Host
from tests.support.runs import constant, flag_fault, write_playbook

pytestmark = pytest.mark.xdist_group("inventory")

HONOURED = {
    "bare.lab": ({}, {"ssh": "bare.lab"}),
    "usual": (
        {"host": "10.0.0.1", "user": "ops", "port": 2222, "ssh_private_key_file": "~/k", "become": True},
        {"ssh": "ops@10.0.0.1", "port": 2222, "key": "~/k", "sudo": True},
    ),
    "older": (
        {
            "host": "a",
            "ssh_host": "b",
            "ssh_pass": 1234,
            "become": "yes",
            "become_pass": "s",
            "ssh_timeout": 3,
        },
        {"ssh": "b", "password": "1234", "sudo": True, "sudo_password": "s", "timeout": "3s"},
    ),
    "six": ({"host": "fd00::1", "connection": "ansible.builtin.ssh"}, {"ssh": "[fd00::1]"}),
    "unraised": ({"become": "false", "become_method": "su"}, {"ssh": "unraised"}),
    "forwarded": ({"host": "127.0.0.1", "port": "2200"}, {"ssh": "127.0.0.1", "port": 2200}),
    "jumped": (
        {"ssh_common_args": "-C -o StrictHostKeyChecking=no -J me@gate -oUserKnownHostsFile=known"},
        {"ssh": "jumped", "jump": "me@gate", "known_hosts": "known"},
    ),
    "proxied": (
        {"ssh_common_args": '-o ProxyCommand="ssh -W %h:%p -q me@gate"'},
        {"ssh": "proxied", "jump": "me@gate"},
    ),
}
REFUSED = {
    "here": ({"connection": "local"}, "this is the controller"),
    "localhost": ({}, "localhost is the controller itself"),
    "disguised": ({"host": "127.0.1.1", "port": 22}, "is the controller itself"),
    "blank": ({"host": ""}, "address or user is not valid"),
    "option": ({"host": "-oProxyCommand=x"}, "address or user is not valid"),
    "container": ({"connection": "community.docker.docker"}, "ansible_connection other than ssh"),
    "template": ({"host": "{{ hunter2 }}"}, "ansible_host is a template"),
    "listed": ({"password": ["hunter2"]}, "ansible_password must be a single value"),
    "su": ({"become": True, "become_method": "su"}, "ansible_become_method other than sudo"),
    "postgres": ({"become": True, "become_user": "postgres"}, "ansible_become_user other than root"),
    "perhaps": ({"become": "perhaps"}, "must be true or false"),
    "far": ({"port": 70000}, "its port is not valid"),
    "steered": ({"ssh_extra_args": "-o HostName=elsewhere"}, "this HostName in ansible_ssh_extra_args"),
    "configured": ({"ssh_args": "-F other"}, "cannot use -F"),
    "tunnelled": ({"ssh_common_args": "-o ProxyCommand='nc hunter2 22'"}, "this ProxyCommand"),
    "trusting": ({"ssh_common_args": "-o UserKnownHostsFile=/dev/null"}, "turns off host keys"),
}


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    """An inventory of all those hosts, and what the real `ansible-inventory` makes of it."""
    folder = tmp_path_factory.mktemp("inventory")
    hosts = {n: {f"ansible_{k}": v for k, v in keys.items()} for n, (keys, _) in (HONOURED | REFUSED).items()}
    (folder / "hosts.json").write_text(json.dumps({"lab": {"hosts": hosts | {"sealed": None}}}))
    (folder / "host_vars").mkdir()
    (folder / "host_vars/sealed.yml").write_text(
        "ansible_password: !vault |\n  $ANSIBLE_VAULT;1.1;AES256\n  3030\n"
    )
    ansible = Ansible(folder / "hosts.json", folder)
    played = ansible.played({"template": ["ansible_host"], "sealed": ["ansible_password"], "usual": []})
    return folder / "hosts.json", json.dumps(ansible.listing()), played


@pytest.fixture
def path(listed, monkeypatch):
    monkeypatch.setattr(Ansible, "listing", lambda _: json.loads(listed[1]))
    monkeypatch.setattr(Ansible, "played", lambda *_: listed[2])
    return listed[0]


@pytest.mark.parametrize("name", HONOURED)
def test_variables_become_a_host(path, name):
    assert inventory_hosts(path, [name, "absent"]) == {name: Host.model_validate(HONOURED[name][1])}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_honoured_is_refused_without_its_value(path, name):
    with pytest.raises(InputError, match=f"hosts.json: {name}: .*{REFUSED[name][1]}") as refusal:
        inventory_hosts(path, [name])
    assert "hunter2" not in str(refusal.value)


def test_a_group_and_an_encrypted_value_are_refused(path):
    with pytest.raises(InputError, match="lab is a group"):
        inventory_hosts(path, ["lab"])
    with pytest.raises(InputError, match="ansible_password is encrypted"):
        inventory_hosts(path, ["sealed"])


def load(folder, host):
    components = {"a": constant(1, 1, flag_fault("/nowhere", host=host))}
    return Playbook.read(write_playbook(folder, inventory="hosts", components=components, system="a"))


def test_a_playbook_takes_ranges_and_group_variables_from_a_vault(tmp_path, monkeypatch):
    (tmp_path / "hosts").write_text("[kvm]\nkvm[1:2]\n[kvm:vars]\nansible_user=ops\n")
    (tmp_path / "group_vars").mkdir()
    (tmp_path / "group_vars/kvm.yml").write_text("ansible_password: hunter2\n")
    (tmp_path / "word").write_text("open sesame\n")
    vault = [Path(sys.executable).with_name("ansible-vault"), "encrypt", "--vault-password-file=word"]
    options = {"cwd": tmp_path, "stdin": subprocess.DEVNULL, "capture_output": True, "check": True}
    subprocess.run([*vault, "group_vars/kvm.yml"], **options)
    with pytest.raises(InputError, match="ANSIBLE_VAULT_PASSWORD_FILE"):
        load(tmp_path, "kvm2")
    monkeypatch.setenv("ANSIBLE_VAULT_PASSWORD_FILE", str(tmp_path / "word"))
    playbook = load(tmp_path, "kvm2")
    assert playbook.hosts["kvm2"] == Host(ssh="ops@kvm2", password="hunter2")
    assert "hunter2" not in playbook.secrets.hide("it said hunter2")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no such file"),
        ("[kvm\nkvm1 ansible_password=open hunter2\n", "Ansible cannot read this"),
        ("\ufeff[kvm]\nkvm1\n", "Ansible cannot read this, because it begins with a byte-order mark"),
        ("local ansible_host=10.0.0.1\n", "has a host named local"),
    ],
)
def test_a_bad_inventory_is_named_with_its_place_in_the_playbook(tmp_path, text, cause):
    if text:
        (tmp_path / "hosts").write_text(text)
    with pytest.raises(InputError, match=rf"playbook.yaml:\d+: inventory: .*hosts: {cause}") as refusal:
        load(tmp_path, "local")
    assert "hunter2" not in str(refusal.value)


def test_hosts_are_those_that_ansible_playbook_connects_to(tmp_path, monkeypatch):
    def ansible(program, *arguments, **options):
        command = [Path(sys.executable).with_name(program), *arguments]
        return subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, **options)

    (tmp_path / "word").write_text("open sesame\n")
    sealed = ansible(
        "ansible-vault", "encrypt_string", "--vault-password-file=word", "vaulted"
    ).stdout.decode()
    files = {
        "ansible.cfg": "[defaults]\nremote_user=cfg\nremote_port=2201\nprivate_key_file=keys/lab\n"
        "vault_password_file=word\nlog_path=log\n"
        "[ssh_connection]\nssh_args=-o UserKnownHostsFile=/dev/null\n",
        "lab/hosts": "[kvm]\nkvm1 ansible_host=old.invalid\nkvm2 number=2\n[web]\nweb1\n",
        "lab/group_vars/kvm.yml": "ansible_user: inventory\n",
        "group_vars/kvm.yml": "ansible_user: beside\nansible_host: 'node{{ number }}.invalid'\n",
        "host_vars/kvm1.yml": "ansible_host: new.invalid\nansible_port: 2202\n",
        "host_vars/kvm2/vault.yml": f"ansible_user: {sealed}\n",
        "site.yml": "- {hosts: all, gather_facts: false, tasks: [{raw: 'true'}]}\n",
        # It takes the place of ssh, and has the real one say where those arguments lead.
        "ssh": f'#!/bin/sh\nssh -F none -G "$@" >{tmp_path}/asked.$$\n',
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "ssh").chmod(0o755)
    recording = os.environ | {"ANSIBLE_SSH_EXECUTABLE": str(tmp_path / "ssh")}
    ansible("ansible-playbook", "-i", "lab/hosts", "site.yml", env=recording, check=True)
    asked = [
        dict(line.split(" ", 1) for line in p.read_text().splitlines()) for p in tmp_path.glob("asked.*")
    ]
    (tmp_path / "log").unlink()

    monkeypatch.chdir("/")
    names = ("kvm1", "kvm2", "web1")
    components = {name: constant(1, 1, flag_fault("/nowhere", host=name)) for name in names}
    playbook = write_playbook(tmp_path, inventory="lab/hosts", components=components, system="kvm1")
    hosts = Playbook.read(playbook).hosts
    found = {(hosts[name].ssh, hosts[name].port) for name in names}
    assert found == {(f"{a['user']}@{a['hostname']}", int(a["port"])) for a in asked}
    assert found == {("beside@new.invalid", 2202), ("vaulted@node2.invalid", 2201), ("cfg@web1", 2201)}
    assert tmp_path / hosts["web1"].key == tmp_path / "keys/lab"
    assert not (tmp_path / "log").exists()
