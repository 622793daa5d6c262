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

-- Format 1 fingerprinted errors in another way. Each of its causes keeps one example, from which the daemon
-- computes the present fingerprint once. The limit keeps that to a fraction of a second for each service.
CREATE TABLE cause_aliases (
    service TEXT NOT NULL REFERENCES services (name),
    fingerprint TEXT NOT NULL,
    evidence INTEGER NOT NULL,
    alias TEXT,
    PRIMARY KEY (service, fingerprint)
) WITHOUT ROWID;

INSERT INTO cause_aliases (service, fingerprint, evidence)
SELECT service, fingerprint, id FROM (
    SELECT *, row_number() OVER (PARTITION BY service ORDER BY id DESC) AS recency FROM (
        SELECT service, fingerprint, evidence.id, row_number() OVER (
            PARTITION BY service, fingerprint
            ORDER BY instr(text, message) > 0 DESC, failure DESC, evidence.id
        ) AS preference
        FROM failures JOIN evidence ON failure = failures.id
        WHERE channel IN ('log', 'client') AND text NOT LIKE 'its last words: %'
    ) WHERE preference = 1
) WHERE recency <= 1000;
