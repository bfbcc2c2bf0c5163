"""The kinds of fault: those below, and any that other packages add through an entry point."""

from functools import cache

from injector.faults.base import Fault
from injector.faults.blackhole import BlackholeFault
from injector.faults.command import CommandFault
from injector.faults.interface import InterfaceFault
from injector.faults.process import ProcessFault
from injector.faults.router import RouterFault


@cache
def kinds() -> dict[str, type[Fault]]:
    return {
        "command": CommandFault,
        "process": ProcessFault,
        "interface": InterfaceFault,
        "blackhole": BlackholeFault,
        "router": RouterFault,
    }
