"""Pure computation: distributions, models, statistics and reports. Private: see `faultlab`."""
