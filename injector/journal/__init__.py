"""The journal: one SQLite file a run, from which reports, metrics and resuming all derive."""
