"""A closed workload: users who each loop through the same HTTP steps."""
