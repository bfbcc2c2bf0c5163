"""`--verbose` shows what is said to every kind of peer, and no secret."""

import json
import logging
import os
import re
import shlex
import subprocess
import threading
from base64 import b64encode, urlsafe_b64encode
from urllib.parse import quote, quote_plus

import pytest

from faultlab._core import relay
from faultlab._core.log import trace
from injector.cli.common import trace_lines
from injector.playbook.secrets import Secrets
from tests.clients.nextcloud import PASSWORD, USER
from tests.clients.standins import standin
from tests.faults.cloudstack_server import API_KEY, SECRET_KEY, cloudstack
from tests.polled.agents import snmpd
from tests.support import FAULTLAB, invoke, wait_for
from tests.support.runs import constant, flag_fault, write_playbook
from tests.support.sshd import sshd

SECRET = "Zq7 it's/9Kx&é+Vw2"
STAMP = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3} "


def traced(folder, status=0, **keys):
    return invoke("check", write_playbook(folder, **keys), "--verbose", status=status).stderr


def in_order(text, *parts):
    assert re.search(".*".join(map(re.escape, parts)), text, re.S), text


@pytest.fixture
def echo(tmp_path, monkeypatch):
    monkeypatch.setenv("WORD", "Zq79KxVw2")
    return write_playbook(
        tmp_path, probes={"p": {"kind": "command", "command": "echo hi ${WORD}; echo oh >&2"}}
    )


@pytest.mark.parametrize("words", [["--verbose", "check"], ["check", "-v"], ["-v", "check", "--verbose"]])
def test_it_goes_before_or_after_the_command_and_leaves_the_json_alone(echo, words):
    done = invoke(*words, echo, "--json")
    assert "latency_s" in json.loads(done.stdout)
    in_order(done.stderr, "probe p #1: host local > echo hi ${WORD};", "< status 0\n    stdout: hi ${WORD}\n")
    assert done.stderr.count("#1: passes after") == 1
    assert all(re.match(f"{STAMP}|    ", line) for line in done.stderr.splitlines())


def test_without_it_nothing_is_shown_or_logged(echo, caplog):
    invoke("check", echo, "--verbose")
    caplog.set_level(logging.DEBUG, "faultlab")
    assert invoke("check", echo).stderr == ""
    assert not trace.hiders and not [record for record in caplog.records if record.name == "faultlab"]


def test_the_error_comes_last(tmp_path):
    lines = traced(tmp_path, 2, probes={"p": {"kind": "command", "command": "exit 3"}}).splitlines()
    assert "#1: fails after" in lines[-2] and lines[-1].startswith("faultlab: ")


def test_ssh_and_the_commands_of_a_fault(tmp_path):
    with sshd(tmp_path / "sshd") as server:
        fault = flag_fault(tmp_path / "flag", host="far")
        shown = traced(tmp_path, hosts={"far": server.host}, components={"a": constant(9, 1, fault)})
    in_order(shown, "connecting, with the keys [ssh-", "host key is verified", "logged in to SSH-2.0-OpenSSH")
    in_order(shown, "host far > fl_try q3\n", f"    {fault['is_down']}\n", "host far < @q3 1\n")


def test_nextcloud(tmp_path, cloud):
    probe = {"kind": "nextcloud", "url": cloud.url, "user": USER, "password": PASSWORD, "timeout": "20s"}
    shown = traced(tmp_path, probes={"site": probe})
    in_order(shown, "http > MKCOL", "Authorization", "http < 201", "> POST", "< 303", "site #1: http > PUT")
    assert "logout?requesttoken=<secret> " in shown and not re.search('requesttoken=(?!"?<secret>)', shown)
    assert PASSWORD not in shown and b64encode(f"{USER}:{PASSWORD}".encode()).decode() not in shown


def test_snmp(tmp_path):
    with snmpd(tmp_path, "sysName letmein") as address:
        words = ["cpu", address, "--community", "letmein", "--oid", "1.3.6.1.2.1.1.5.0", "-v"]
        shown = invoke(*words, status=2).stderr
    in_order(shown, f"snmp {address} > get", f"snmp {address} < ", "1.3.6.1.2.1.1.5.0 = <secret>")


def test_the_guard_of_a_cloudstack_fault_with_keys_from_a_profile(tmp_path, monkeypatch):
    with cloudstack() as api:
        api.add("web", password="made-by-the-server", note=f"{API_KEY} {SECRET_KEY}")
        profile = f"[lab]\nendpoint={api.login['endpoint']}\nkey={API_KEY}\nsecret={SECRET_KEY}\n"
        (tmp_path / "cloudstack.ini").write_text(profile)
        monkeypatch.setenv("CLOUDSTACK_CONFIG", str(tmp_path / "cloudstack.ini"))
        fault = {"kind": "cloudstack", "name": "web", "profile": "lab"}
        shown = traced(tmp_path, components={"vm": constant(9, 1, fault)})
    in_order(shown, "guard, step check: cloudstack", "> listVirtualMachines", '"note": "<secret> <secret>"')
    assert not [secret for secret in (API_KEY, SECRET_KEY, "made-by-the-server") if secret in shown]


@pytest.mark.long
def test_the_guard_of_a_router_fault(tmp_path):
    with standin(tmp_path, "cisco") as device:
        fault = {"kind": "router", "router": device.login, "port": "GigabitEthernet0/1"}
        shown = traced(tmp_path, components={"link": constant(9, 1, fault)})
    in_order(shown, "with a password", "logging in as ops", "> show interface", "GigabitEthernet0/1 is down")
    assert device.login["password"] not in shown


def test_a_guard_writes_to_nothing_but_the_controllers_pipe(tmp_path, monkeypatch):
    with (tmp_path / "other").open("w") as other:
        monkeypatch.setenv("FAULTLAB_TRACE_PIPE", f"/proc/{os.getpid()}/fd/{other.fileno()} pipe:[1]")
        relay.start_sending("guard")
    assert not trace


def b64(text):
    return b64encode(text.encode()).decode()


@pytest.mark.parametrize("kept", [1, 0.7], ids=["whole", "cut short"])
@pytest.mark.parametrize(
    "encode",
    [
        str,
        shlex.quote,
        lambda text: shlex.quote(shlex.quote(text)),
        lambda text: text.replace("'", "'\\''"),
        lambda text: re.sub(r"(\W)", r"\\\1", text),
        json.dumps,
        quote,
        quote_plus,
        lambda text: quote(quote(text, safe="")),
        lambda text: re.sub("%..", lambda match: match[0].lower(), quote(text, safe="")),
        b64,
        lambda text: b64(f"a:{text}"),
        lambda text: "/path/" + urlsafe_b64encode(f"ana:{text}".encode()).decode().rstrip("="),
    ],
)
def test_a_secret_is_hidden_however_it_is_written(monkeypatch, encode, kept):
    monkeypatch.setattr(trace, "hiders", [Secrets({"password": SECRET}, {}).for_trace()])
    written = encode(SECRET)
    shown = trace_lines.shown(0, f"said {written[: round(len(written) * kept)]}{'...' * (kept < 1)} then")
    assert re.fullmatch(rf"{STAMP}said ['\"]*<secret>(%\w*|\\\w*)?['\".]* then", shown)


@pytest.mark.parametrize(
    "text",
    [
        "curl -H 'Authorization: Bearer Zq7' end",
        "Set-Cookie: id=Zq7; Path=/\nend",
        "curl -u ana:Zq7 end",
        "X-Api-Key: Zq7 end",
        "mysql --password Zq7 end",
        "http://ana:Zq7@web/?access_token=Zq7&end",
        '{"password":"a\\"Zq7","enable":"Zq7","secretkey": "Zq7"} end',
    ],
)
def test_what_is_labelled_as_a_secret_is_hidden_though_it_is_unknown_or_short(text):
    assert "Zq7" not in (shown := trace_lines.shown(0, text)) and shown.endswith("end")


def test_an_answer_can_neither_steer_the_terminal_nor_forge_a_line():
    shown = trace_lines.shown(0, "é\x1b[2J\r\x9b\u202e\udcff\r\n2026-01-01 forged")
    assert re.sub(STAMP, "", shown) == "é\\x1b[2J\\r\\x9b\\u202e\\udcff\n    2026-01-01 forged"


def test_lines_that_cannot_be_written_in_time_are_counted(monkeypatch):
    release, written = threading.Event(), []
    monkeypatch.setattr(trace_lines, "write_lines", lambda lines: release.wait(60) and written.extend(lines))
    monkeypatch.setattr(trace_lines, "_MOST_WAITING", 10)
    with trace_lines.showing_trace():
        for number in range(500):
            trace("line %s", number)
        release.set()
    [missing] = re.findall(r"(\d+) lines were left out", "\n".join(written))
    assert int(missing) + len(written) - 1 == 500


@pytest.mark.long
def test_faults_go_on_while_nobody_reads_the_trace(tmp_path):
    fault = flag_fault(tmp_path / "flag") | {"up": f"rm -f {tmp_path}/flag; echo >>{tmp_path}/repairs"}
    noisy = {"kind": "command", "command": "seq 3000", "every": "300ms", "timeout": "20s"}
    path = write_playbook(tmp_path, components={"a": constant(0.3, 0.2, fault)}, probes={"p": noisy})
    (repairs := tmp_path / "repairs").touch()
    command = [*FAULTLAB, "-v", "run", path, "--out", tmp_path / "run"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: len(repairs.read_text()) >= 5)
        finally:
            process.terminate()
            shown = process.communicate()[1]
    in_order(shown, "is for a\n", "> fl_arm", f"down: {fault['down']}\n", "> fl_tell", " down")
    assert not (tmp_path / "flag").exists()
