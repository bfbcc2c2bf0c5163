"""Everything that observes: probes, collectors and readers of saved files. Private: see `faultlab`."""
