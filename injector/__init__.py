"""The agent: playbooks, clocks, leases, campaigns and the command line. Private: see `faultlab`."""
