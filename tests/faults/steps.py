"""Runs a fault's commands one at a time, as the holder of its lease would."""

import os
import shutil
import subprocess

from injector.faults import kinds


class Steps:
    def __init__(self, state, fault, prefix=(), **variables):
        state.mkdir(parents=True, exist_ok=True)
        self.commands = kinds()[fault["kind"]].model_validate(fault).commands()
        variables = {"FAULTLAB_STATE": state, "FAULTLAB_PEER": "", **variables}
        self._shell = [*prefix, "env", *(f"{k}={v}" for k, v in variables.items()), "/bin/sh"]

    def attempt(self, step, before=""):
        script = before + (getattr(self.commands, step) or "true")
        return subprocess.run(self._shell, input=script, capture_output=True, text=True, timeout=100)

    def run(self, *steps):
        for step in steps:
            done = self.attempt(step)
            assert done.returncode == 0, f"{step}: {done.stdout}{done.stderr}"

    def says(self, question):
        done = self.attempt(question)
        assert done.returncode in (0, 1), f"{question}: {done.stdout}{done.stderr}"
        return done.returncode == 0

    def refusal(self, step="check"):
        done = self.attempt(step)
        assert done.returncode != 0
        return done.stdout + done.stderr

    def apply(self):
        self.run("check")
        assert not self.says("is_down")
        self.run("save", "down")
        assert self.says("is_down")

    def lift(self):
        """Twice, since a repair must be harmless when all is well."""
        for _ in range(2):
            self.run("up")
            assert not self.says("is_down")


def toolbox(folder, real=(), busybox=()):
    """A PATH with only these programs, and the basic ones from BusyBox."""
    folder.mkdir()
    basic = "awk basename cat cut grep head id ls mv od readlink rm sed sleep tr"
    for name in (*basic.split(), *busybox):
        os.symlink(shutil.which("busybox"), folder / name)
    for name in real:
        name, _, program = name.partition("=")
        os.symlink(shutil.which(program or name), folder / name)
    return folder
