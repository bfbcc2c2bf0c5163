"""The manual's examples: every command parses, and those that need no lab are run."""

import re
import shlex
from pathlib import Path

import click
import pytest
from ruamel.yaml import YAML

from injector.cli import main
from injector.playbook import Playbook
from tests.support import ROOT, invoke

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
HARMLESS = {"init", "schema", "plan", "solve", "simulate", "sweep", "size", "convert", "read", "report"}
HARMLESS |= {"compare", "capacity", "load", "check", "sla", "fit"}
LINK = r"""(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)[)"]"""
each_page = pytest.mark.parametrize("manual", PAGES, ids=lambda path: path.stem)


def blocks(manual, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", manual.read_text("utf-8"), re.S | re.M)
    return [text for language, text in found if language in languages]


def commands(manual):
    """Each command's words, with the output that the page shows for it."""
    for block in blocks(manual, "sh"):
        yield from ((line, "") for line in block.replace("\\\n", " ").splitlines())
    for block in blocks(manual, "console"):
        parts = re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.M)[1:]
        yield from (part.partition("\n")[::2] for part in parts)


def assert_shown(shown, printed):
    """`...` marks what the page leaves out."""
    rows = [row.removesuffix("...").strip() for row in shown.splitlines()]
    assert [row for row in rows if row not in printed] == [], printed


def self_contained(words):
    """Whether it reads only what the checkout or an earlier example has, and aims at no lab."""
    files = [word for word in words if re.search(r"\.(yaml|csv|txt|jtl)$", word)]
    typed = any(re.match(r"--up$|\d+%$|n=\d", word) for word in words[1:2])
    acts = "--out" in words or (
        words[0] in ("check", "load") and any(f.endswith(".yaml") and f != "starter.yaml" for f in files)
    )
    return (
        words[0] in HARMLESS
        and not acts
        and (words[0] == "init" or (all(map(Path.exists, map(Path, files))) and (files or typed)))
    )


@each_page
def test_commands(manual, tmp_path, monkeypatch):
    (tmp_path / "playbooks").symlink_to(ROOT / "playbooks")
    monkeypatch.chdir(tmp_path)
    for line, shown in commands(manual):
        words = shlex.split(re.split(r" [|>&] ?| &$", line)[0], comments=True)
        if words[:2] == ["cd", "playbooks/models"]:
            monkeypatch.chdir(words[1])
        if words[:1] == ["cat"]:
            assert_shown(shown, Path(words[1]).read_text("utf-8"))
        while "faultlab" in words[:1] or ".venv/bin/faultlab" in words[:1]:
            if self_contained(words := words[1:]):
                printed = invoke(*words).stdout
                assert_shown(shown, printed)
                if saved := re.search(r" > (\w+\.yaml)$", line):
                    Path(saved[1]).write_text(printed, "utf-8")
            else:
                context = click.Context(main)
                main.get_command(context, words[0]).make_context(words[0], words[1:], context)
            words = words[3:] if words[:2] == ["lab", "exec"] else []


@each_page
def test_python(manual, monkeypatch):
    monkeypatch.chdir(ROOT)
    for block in blocks(manual, "python"):
        exec(block, {"__name__": __name__})


def completed(keys):
    """A playbook around an example that shows only one of its parts."""
    if fault := keys.get("fault"):
        hosts = {fault["host"]: {"ssh": "example.invalid"}} if "host" in fault else {}
        return {"hosts": hosts, "components": {"a": {"ttf": "1h", "ttr": "1h", "fault": fault}}}
    return (
        {"load": {"url": "http://example.invalid", "levels": [1, 2, 3], "user": "u", "password": "p", **keys}}
        if "steps" in keys
        else keys
    )


@each_page
def test_playbooks_and_models(manual, tmp_path, monkeypatch):
    path, yaml = tmp_path / "example.yaml", YAML(typ="safe")
    for block in blocks(manual, "yaml"):
        for name in re.findall(r"\$\{(\w+)\}", block):
            monkeypatch.setenv(name, "example-value")
        for example in filter(None, re.split(r"^(?=fault:)", block, flags=re.M)):
            yaml.dump(keys := completed(yaml.load(example)), path)
            if keys.keys() & {"ctmc", "spn", "queue"}:
                invoke("solve", path)
            elif "inventory" not in keys:
                Playbook.read(path)


@each_page
def test_links(manual):
    for target, anchor in re.findall(LINK, manual.read_text("utf-8")):
        linked = manual.parent / target if target else manual
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
