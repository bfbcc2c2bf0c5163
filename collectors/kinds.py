"""The kinds of collector."""

from collectors.collector import Collector

KINDS: dict[str, type[Collector]] = {}
