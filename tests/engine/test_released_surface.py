"""Every name that was released is still there. More may be added, as long as none of it is required.

A snapshot maps each thing, such as a command, to facts about it. Files under released/ are never edited.
"""

import dataclasses
import inspect
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import click
import pytest

import faultlab as package
from injector.cli import main
from tests.support import faultlab, invoke, invoke_json
from tests.support.runs import query, started

FIRST = Path(__file__).with_name("released") / "1"
REQUIRED = " is required"


def released(name):
    """The facts of every release together."""
    found = {}
    for file in sorted(FIRST.parent.glob(f"*/surface/{name}.json")):
        for thing, facts in json.loads(file.read_text()).items():
            found[thing] = sorted({*found.get(thing, ()), *facts})
    return found


def broken(then, now):
    found = [f"{name}: gone" for name in then if name not in now]
    for name in then.keys() & now.keys():
        old, new = set(then[name]), set(now[name])
        found += [f"{name}: lost {fact}" for fact in old - new if not fact.endswith(REQUIRED)]
        found += [f"{name}: now {fact}" for fact in new - old if fact.endswith(REQUIRED)]
    return sorted(found)


def eventually(look, what):
    deadline = time.monotonic() + 60
    while not (value := look()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.1)
    return value


@pytest.fixture(autouse=True)
def _among_the_inputs(tmp_path, monkeypatch):
    shutil.copytree(FIRST / "inputs", tmp_path, dirs_exist_ok=True)
    (tmp_path / "vtysh").chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("STATE", str(tmp_path / "state"))


def parameter_facts(parameter, name):
    yield name
    if parameter.required:
        yield name + REQUIRED
    if isinstance(parameter, click.Option):
        yield f"{name} takes {'no' if parameter.is_flag else 'a'} value"
    if parameter.multiple or parameter.nargs == -1:
        yield f"{name} repeats"
    if parameter.envvar:
        yield f"{name} reads {parameter.envvar}"
    yield from (f"{name} = {choice}" for choice in getattr(parameter.type, "choices", ()))


def commands(command=main, words="faultlab", parent=None):
    """An argument is known by its place, since nobody types its name."""
    context, facts, place = click.Context(command, parent, **command.context_settings), [], 0
    # A command's own help option is cached, with the flags of whichever test asked for it first.
    for parameter in (*command.params, click.Option(context.help_option_names, is_flag=True)):
        if isinstance(parameter, click.Argument):
            place += 1
            facts += parameter_facts(parameter, f"argument {place}")
        else:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                facts += parameter_facts(parameter, flag)
    found = {words: facts}
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= commands(command.get_command(context, name), f"{words} {name}", context)
    return found


def playbook_keys():
    """By place in a playbook, such as `playbook.probes.*(http)`. References are followed and not named."""
    schema, found = json.loads(invoke("schema").stdout), defaultdict(list)

    def walk(node, place):
        if "$ref" in node:
            walk(schema["$defs"][node["$ref"].rpartition("/")[2]], place)
        for branch in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
            walk(branch, place)
        if "if" in node:
            walk(node["then"], f"{place}({node['if']['properties']['kind']['const']})")
        for value in node.get("enum", [node["const"]] if "const" in node else ()):
            found[place].append(f"= {value}")
        for key, inner in node.get("properties", {}).items():
            found[place].append(key)
            walk(inner, f"{place}.{key}")
        # A distribution's one key is a choice among several.
        if not place.endswith((".ttf", ".ttr")):
            for key in node.get("required", ()):
                found[place].append(key + REQUIRED)
        for keyword, step in (("additionalProperties", ".*"), ("items", "[]")):
            if isinstance(node.get(keyword), dict):
                walk(node[keyword], place + step)

    walk(schema, "playbook")
    return found


def signature_facts(function):
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{name} by name"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} in place {place}"
        yield name + (REQUIRED if parameter.default is parameter.empty else f" = {parameter.default!r}")


def python_names():
    public, found = {name: getattr(package, name) for name in package.__all__}, {}
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    for name, value in public.items():
        found[name] = facts = []
        if name == "Run":  # It is only ever read, so a new field asks nothing of anyone.
            facts += [f"has {field.name}" for field in dataclasses.fields(value)]
        elif inspect.isfunction(value) or name in classes:
            facts += signature_facts(value)
    for name, kind in classes.items():
        bases = {"ValueError": ValueError, **classes}
        found[name] += [
            f"is a {key}" for key, base in bases.items() if key != name and issubclass(kind, base)
        ]
        found[name] += [f"{method}(){REQUIRED}" for method in getattr(kind, "__abstractmethods__", ())]
        for member in dir(kind):
            if not member.startswith(("_", "model_")) and inspect.isfunction(
                method := own_member(kind, member)
            ):
                found[f"{name}.{member}"] = list(signature_facts(method))
    return found


def own_member(kind, member):
    """None for what is inherited from a library."""
    value = inspect.getattr_static(kind, member)
    return None if getattr(value, "__module__", "").startswith("pydantic") else value


def json_keys(document, path=""):
    if isinstance(document, list):
        return {key for item in document for key in json_keys(item, f"{path}[]")}
    items = document.items() if isinstance(document, dict) else ()
    return {key for name, value in items for key in (f"{path}.{name}", *json_keys(value, f"{path}.{name}"))}


def snmp_keys():
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{spare.getsockname()[1]}"
    Path("data").mkdir()
    shutil.copy("router.snmprec", "data")
    command = [Path(sys.executable).with_name("snmpsim-command-responder"), f"--cache-dir={Path.cwd()}"]
    command += [f"--data-dir={Path('data').absolute()}", f"--agent-udpv4-endpoint={address}"]
    with (log := Path("agent.log")).open("w") as output:
        environment = os.environ | {"SNMPSIM_ALLOW_ROOT": "true"}
        agent = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
    try:
        eventually(lambda: agent.poll() is not None or "Listening at" in log.read_text(), "the agent")
        assert agent.poll() is None, log.read_text()
        return json_keys(
            invoke_json("cpu", address, "--community", "router", "--count", 2, "--every", "100ms")
        )
    finally:
        agent.kill()
        agent.wait()


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=60) as response:
        return response.status, response.headers.get_content_type(), response.read().decode()


@contextmanager
def listening(command):
    """The address of a live run. It is killed and recovered, which spares the drawing of its report."""
    with started(command, "live.yaml", "--out", "run", "--listen", "127.0.0.1:0", log=Path("log")) as process:
        try:
            eventually(lambda: query(Path("run"), "SELECT 1 FROM watches"), "the run to begin")
            yield eventually(lambda: invoke_json("status", "run")["url"], "its address").rstrip("/")
            invoke("pause", "run")
        finally:
            process.kill()
            process.wait()
            invoke("recover", "run")


def metrics(url):
    """The type and the labels of each metric that has a value now."""
    text, found = get(f"{url}/metrics")[2], defaultdict(set)
    types = dict(re.findall(r"^# TYPE (\w+) (\w+)", text, re.M))
    for name, labels in re.findall(r"^(\w+)(\{.*\})? ", text, re.M):
        found[name].add(f"a {types.get(name) or types[name.rpartition('_')[0]]}")
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            fixed = label in ("state", "basis", "bound", "verdict", "action", "source", "kind")
            found[name] |= {label, f"{label} = {value}"} if fixed else {label}
    return found


def routes(url, paths):
    return {path: [f"GET gives {get(url + path)[1]}"] for path in paths}


def assert_metrics_kept(url, then):
    deadline = time.monotonic() + 60
    while (lost := broken(then, metrics(url))) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert lost == []


def test_commands_flags_and_arguments():
    assert broken(released("commands"), commands()) == []


def test_playbook_keys():
    assert broken(released("playbook"), playbook_keys()) == []


def test_python_names_and_signatures():
    assert broken(released("python"), python_names()) == []


@pytest.mark.parametrize("line", released("json"))
def test_json_keys(line):
    """Those of the commands that need a stored run are in test_released.py."""
    assert broken({line: released("json")[line]}, {line: json_keys(invoke_json(*shlex.split(line)))}) == []


def test_json_keys_of_cpu():
    assert broken(released("json-cpu"), {"cpu": snmp_keys()}) == []


def test_json_keys_of_demo():
    """So short a run may see no outage, and then has nothing below the top level."""
    document = json.loads(faultlab("demo", "--for", "1s", "--out", "demo", "--json").stdout)
    assert broken(released("json-demo"), {"demo": json_keys(document)}) == []


def test_metrics_routes_and_status_of_a_daemon():
    with listening("serve") as url:
        assert_metrics_kept(url, released("metrics-serve"))
        assert broken(released("json-status"), {"status": json_keys(invoke_json("status", "run"))}) == []
        then = released("routes")
        eventually(lambda: get(f"{url}/report")[0] == 200, "the report")
        assert broken(then, routes(url, then)) == []


def test_metrics_of_a_failover_run():
    with listening("failover") as url:
        assert_metrics_kept(url, released("metrics-failover"))


@pytest.mark.parametrize("playbook", sorted(FIRST.glob("timelines/*.yaml")), ids=lambda path: path.stem)
def test_a_seed_gives_the_same_timeline(playbook):
    then = json.loads(playbook.with_suffix(".json").read_text())
    now = invoke_json("plan", playbook, "--events", len(then["events"]))
    assert now["seed"] == then["seed"]
    assert [{key: event[key] for key in then["events"][0]} for event in now["events"]] == then["events"]
