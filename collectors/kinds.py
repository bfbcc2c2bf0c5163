"""The kinds of probe and of collector."""

from collectors.bfd.collector import BfdCollector
from collectors.collector import Collector
from collectors.local_cpu import LocalCpuCollector
from collectors.probes.base import Probe
from collectors.probes.command import CommandProbe
from collectors.probes.http import HttpProbe
from collectors.probes.icmp import IcmpProbe
from collectors.probes.nextcloud import NextcloudProbe
from collectors.probes.tcp import TcpProbe
from collectors.snmp.cpu import SnmpCpuCollector

PROBES: dict[str, type[Probe]] = {
    "http": HttpProbe,
    "tcp": TcpProbe,
    "icmp": IcmpProbe,
    "command": CommandProbe,
    "nextcloud": NextcloudProbe,
}

COLLECTORS: dict[str, type[Collector]] = {
    "snmp_cpu": SnmpCpuCollector,
    "local_cpu": LocalCpuCollector,
    "bfd": BfdCollector,
}
