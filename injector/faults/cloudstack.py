"""Stops and starts a user VM, a virtual router or a system VM through CloudStack's API."""

import json
import os
import re
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from faultlab._core.errors import InputError, RunError
from faultlab._core.settings import Duration, shaped
from injector.faults.guarded import GuardedFault

if TYPE_CHECKING:
    from injector.faults.cloudstack_api import Api, Record

_NOUNS = {"vm": "VirtualMachine", "router": "Router", "system": "SystemVm"}
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_UP = ("Running", "Migrating")
_CHANGING = ("Starting", "Stopping")
_GOING = ("Destroyed", "Expunging", "Error")


def _job(vm: "Record") -> list[str | None]:
    """What a router or a system VM has in common with its replacement."""
    # A VPC's router lists one of its networks, and not always the same.
    return [vm.get("zoneid"), vm.get("systemvmtype"), vm.get("vpcid") or vm.get("guestnetworkid")]


def _noted(name: str) -> str:
    """What this run's leases wrote down. The last check has no lease, and reads what they left."""
    with suppress(KeyError, OSError):
        return Path(os.environ.get("FAULTLAB_KEPT") or os.environ["FAULTLAB_STATE"], name).read_text()
    return ""


def _note(name: str, value: str) -> None:
    with suppress(KeyError, OSError):
        (Path(os.environ["FAULTLAB_STATE"]) / name).write_text(value)


class CloudStackFault(GuardedFault):
    name: str = Field(min_length=1)
    """Its name or id. A system VM may also go by its role: consoleproxy or secondarystoragevm."""
    type: Literal["vm", "router", "system"] = "vm"
    forced: bool = False
    """Pull the plug instead of shutting down."""
    endpoint: (
        Annotated[str, shaped(r"https?://[^\s/]\S*", "a URL that starts with http:// or https://")] | None
    ) = None
    """Such as https://cloud.lab/client/api. Default: from ~/.cloudstack.ini or CLOUDSTACK_*."""
    api_key: str | None = Field(None, repr=False)
    secret_key: str | None = Field(None, repr=False)
    profile: str | None = None
    """In place of endpoint and keys: a section of ~/.cloudstack.ini."""
    timeout: Duration = 300.0
    """How long a stop or start job may take."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = [self.endpoint, self.api_key, self.secret_key]
        if any(given) and (self.profile or not all(given)):
            raise InputError("give endpoint, api_key and secret_key together, or profile, or none of them")
        return self

    def resource(self) -> str:
        return f"cloudstack {self.endpoint or self.profile or ''} {self.type} {self.name}"

    @cached_property
    def _api(self) -> "Api":
        from injector.faults.cloudstack_api import Api, configured

        given = {"endpoint": self.endpoint, "key": self.api_key, "secret": self.secret_key}
        return Api(given if self.endpoint else configured(self.profile))

    def _listed(self, **wanted: object) -> dict[str, "Record"]:
        command = f"list{_NOUNS[self.type]}s"
        if self.type == "system":
            listed = self._api.every(command, **wanted)
        else:
            wanted["listall"] = True
            listed = self._api.every(command, **wanted) + self._api.every(command, projectid=-1, **wanted)
        # CloudStack replaces its own machines, so one of those that is on its way out no longer counts.
        return {vm["id"]: vm for vm in listed if self.type == "vm" or vm["state"] not in _GOING}

    def _named(self) -> "Record":
        wanted = {} if self.type == "system" else {"id" if _UUID.fullmatch(self.name) else "name": self.name}
        # The server's filter also passes names that merely contain ours.
        found = [
            vm
            for vm in self._listed(**wanted).values()
            if self.name in map(vm.get, ("id", "name", "systemvmtype"))
        ]
        if not found:
            hint = "; a replaced system VM has a new name, so give its role" * (self.type == "system")
            raise RunError(f"these API keys can see no '{self.name}' of type {self.type}{hint}")
        if len(found) > 1:
            ids = ", ".join(vm["id"] for vm in found)
            raise RunError(f"{len(found)} machines are named '{self.name}'; give one of their ids: {ids}")
        return found[0]

    def _remember(self, vm: "Record") -> None:
        """Notes who it is, and who else has its job, so that none of those passes for its replacement."""
        others = [] if self.type == "vm" else [key for key in self._listed() if key != vm["id"]]
        known = {"endpoint": self._api.endpoint, "id": vm["id"], "job": _job(vm), "others": others}
        _note("identity", json.dumps(known))

    def _find(self) -> "Record | None":
        """The machine that was stopped, or its replacement. None: CloudStack has yet to make that."""
        if not (noted := _noted("identity")):
            return self._named()
        known = json.loads(noted)
        if known["endpoint"] != self._api.endpoint:
            raise RunError(
                f"'{self.name}' was stopped at {known['endpoint']}, but the endpoint is now different"
            )
        if vm := self._listed(id=known["id"]).get(known["id"]):
            return vm
        if self.type == "vm":
            raise RunError(f"'{self.name}' ({known['id']}) no longer exists")
        new = (vm for key, vm in self._listed().items() if key not in known["others"])
        return next((vm for vm in new if _job(vm) == known["job"]), None)

    def check(self) -> None:
        vm = self._find() or self._named()
        for command in (f"stop{_NOUNS[self.type]}", f"start{_NOUNS[self.type]}"):
            if not self._api.permits(command):
                raise RunError(f"these API keys may not call {command}")
        self._check_host(vm)

    def _check_host(self, vm: "Record") -> None:
        """A forced stop is recorded even if the host never hears of it, and the next start makes a twin."""
        if not self.forced or vm["state"] not in _UP:
            return
        if "hostid" not in vm:
            raise RunError("forced needs an administrator's keys, to check that the VM's host is up")
        if not any(host["state"] == "Up" for host in self._api.every("listHosts", id=vm["hostid"])):
            raise RunError(f"the host of '{self.name}' is not up, so a forced stop might leave it running")

    def down(self) -> None:
        vm = self._find() or self._named()
        self._check_host(vm)
        self._remember(vm)
        job = self._api.call(f"stop{_NOUNS[self.type]}", id=vm["id"], forced=self.forced)["jobid"]
        _note("stopping", job)
        failure = self._api.outcome(job)
        _note("stopping", "")
        if failure:
            raise RunError(f"stopping '{self.name}' failed: {failure}")

    def up(self) -> None:
        # A stop that is still queued would land after the repair.
        if job := _noted("stopping"):
            self._api.outcome(job)
            _note("stopping", "")
        tried, failure = None, ""
        # Our start also fails if CloudStack is starting the machine too, or replaces it.
        while (vm := self._settled())["state"] not in _UP:
            if vm["id"] == tried:
                raise RunError(f"starting '{self.name}' failed: {failure or 'it stopped again'}")
            tried = vm["id"]
            try:
                failure = self._api.outcome(self._api.call(f"start{_NOUNS[self.type]}", id=tried)["jobid"])
            except RunError as error:
                failure = str(error)

    def _settled(self) -> "Record":
        while not (vm := self._find()) or vm["state"] in _CHANGING or vm.get("jobstatus") == 0:
            time.sleep(1)
        return vm

    def is_down(self) -> bool:
        if (job := _noted("stopping")) and self._api.pending(job):
            return True
        if not (vm := self._find()):
            return True
        if (state := vm["state"]) not in (*_UP, *_CHANGING, "Stopped"):
            raise RunError(f"'{self.name}' is in the state {state}")
        return state not in _UP
