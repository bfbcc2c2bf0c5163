"""Probes: one file a protocol. `collectors.kinds` lists them."""
