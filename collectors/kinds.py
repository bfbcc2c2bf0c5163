"""The kinds of collector."""

from collectors.bfd.collector import BfdCollector
from collectors.collector import Collector
from collectors.local_cpu import LocalCpuCollector
from collectors.snmp.cpu import SnmpCpuCollector

KINDS: dict[str, type[Collector]] = {
    "snmp_cpu": SnmpCpuCollector,
    "local_cpu": LocalCpuCollector,
    "bfd": BfdCollector,
}
