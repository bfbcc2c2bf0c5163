"""The process that serves `/metrics` and the live page. It can read the journal, and change nothing."""
