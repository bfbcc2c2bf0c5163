"""Availability models: read from files, solved exactly, and simulated."""
