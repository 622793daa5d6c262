-- Upgrades format 1 to format 2. docs/reference/database.md describes every column.

CREATE TABLE exclusions (
    id INTEGER PRIMARY KEY,
    service TEXT NOT NULL REFERENCES services (name),
    since TEXT NOT NULL,
    until TEXT NOT NULL,
    uptime_start REAL NOT NULL,
    uptime_end REAL NOT NULL,
    cpu_start REAL NOT NULL,
    cpu_end REAL NOT NULL,
    uses_start REAL NOT NULL,
    uses_end REAL NOT NULL
);

ALTER TABLE failures ADD COLUMN episode INTEGER;

CREATE TABLE episode_state (
    service TEXT PRIMARY KEY REFERENCES services (name),
    last_failure INTEGER NOT NULL,
    usual_gap REAL NOT NULL,
    gaps_seen INTEGER NOT NULL
) WITHOUT ROWID;

ALTER TABLE runs ADD COLUMN forced INTEGER NOT NULL DEFAULT 0;
