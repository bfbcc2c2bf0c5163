"""A run as a service: its control socket, its word to systemd, and the process that shows it on the web."""
