"""No fault outlives its lease: a process on the target lifts it, whatever becomes of the controller."""
