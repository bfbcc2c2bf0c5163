"""What every other package shares: errors, units, text and YAML documents. Private."""
