"""The journal's format. A change here needs a new version, and a migration from every earlier one."""

FILE_NAME = "journal.sqlite"
APPLICATION_ID = 0x464C4142  # "FLAB"
VERSION = 1

TABLES = """
-- Times are wall seconds since the epoch, in UTC, unless the name says "model".
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);  -- values are JSON

-- When the controller was watching. All other time is unknown.
CREATE TABLE watches (
    start REAL PRIMARY KEY, end REAL NOT NULL, model_start REAL NOT NULL, model_end REAL NOT NULL,
    answered REAL                       -- from here to the end, the probes' attempts were still out
);

CREATE TABLE faults (
    id INTEGER PRIMARY KEY,             -- also the lease's
    number INTEGER NOT NULL,            -- the place in the timeline
    component TEXT NOT NULL,
    model_down REAL, model_up REAL,
    intent REAL NOT NULL,               -- written before the lease is armed
    due_down REAL, due_up REAL,
    applied REAL, lifted REAL,          -- as the target recorded them
    -- NULL while the fault may be in place. Then: repaired, healed (by itself), interrupted (lifted
    -- early by us), expired (its lease ran out), failed (it did not go in), missed (its time passed),
    -- skipped (by max_down), or cancelled (the run stopped first; a resumed run takes it up again).
    outcome TEXT,
    detail TEXT NOT NULL DEFAULT ''
);
CREATE INDEX open_faults ON faults (id) WHERE outcome IS NULL;

-- Changes of state: up is 1, 0, or NULL for unknown.
CREATE TABLE probes (probe TEXT NOT NULL, at REAL NOT NULL, up INTEGER, detail TEXT NOT NULL);

-- The adaptive clock skipped this much model time at this instant.
CREATE TABLE jumps (at REAL NOT NULL, model_skipped REAL NOT NULL);

-- What collectors read. A missed poll is one row with no metric and no value, and the cause as its item.
CREATE TABLE readings (
    collector TEXT NOT NULL, at REAL NOT NULL, metric TEXT, item TEXT NOT NULL, value REAL
);

-- Everything rare: stops, pauses, reboots, mismatches, trials. The data are JSON.
CREATE TABLE notes (at REAL NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL);
"""
