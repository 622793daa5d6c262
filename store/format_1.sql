-- Format 1. It is released, so it never changes.
-- Times are UTC text, and durations are seconds. docs/reference/database.md describes every column.

CREATE TABLE services (
    name TEXT PRIMARY KEY,
    release TEXT,
    held INTEGER NOT NULL DEFAULT 0,
    uptime REAL NOT NULL DEFAULT 0,
    cpu REAL NOT NULL DEFAULT 0,
    uses INTEGER NOT NULL DEFAULT 0,
    duty REAL NOT NULL DEFAULT 0,
    downtime REAL NOT NULL DEFAULT 0
);

CREATE TABLE counters (
    service TEXT NOT NULL REFERENCES services (name),
    counter TEXT NOT NULL,
    label TEXT NOT NULL,
    value NUMERIC NOT NULL,
    PRIMARY KEY (service, counter, label)
) WITHOUT ROWID;

CREATE TABLE releases (
    id INTEGER PRIMARY KEY,
    service TEXT NOT NULL REFERENCES services (name),
    name TEXT NOT NULL,
    time TEXT NOT NULL,
    set_by TEXT NOT NULL,
    uptime REAL NOT NULL,
    cpu REAL NOT NULL,
    uses INTEGER NOT NULL
);
CREATE INDEX releases_by_service ON releases (service);

CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    service TEXT NOT NULL REFERENCES services (name),
    release TEXT,
    pid INTEGER,
    started TEXT NOT NULL,
    ended TEXT,
    outcome TEXT,
    exit_code INTEGER,
    signal TEXT,
    uptime_start REAL NOT NULL,
    uptime_end REAL,
    cpu_start REAL NOT NULL,
    cpu_end REAL,
    entered_at_age REAL NOT NULL,
    waited REAL,
    startup REAL,
    silence REAL NOT NULL DEFAULT 0,
    stopping REAL NOT NULL DEFAULT 0,
    memory_start INTEGER,
    memory_end INTEGER
);
CREATE INDEX runs_by_service ON runs (service);
CREATE UNIQUE INDEX open_runs ON runs (service) WHERE outcome IS NULL;

CREATE TABLE failures (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    service TEXT NOT NULL REFERENCES services (name),
    time TEXT,
    kind TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    message TEXT NOT NULL,
    release TEXT,
    exit_code INTEGER,
    signal TEXT,
    uptime REAL,
    cpu REAL,
    uses NUMERIC,
    severity TEXT,
    source TEXT,
    persistence TEXT,
    scope TEXT,
    restore_seconds REAL,
    time_uncertainty REAL NOT NULL DEFAULT 0,
    dismissed INTEGER NOT NULL DEFAULT 0,
    observed INTEGER NOT NULL DEFAULT 1,
    imported INTEGER NOT NULL DEFAULT 0,
    settled INTEGER NOT NULL DEFAULT 1,
    run INTEGER,
    incident TEXT UNIQUE
);
CREATE INDEX failures_by_service ON failures (service);
CREATE INDEX unsettled_failures ON failures (id) WHERE NOT settled;

CREATE TABLE evidence (
    id INTEGER PRIMARY KEY,
    failure INTEGER NOT NULL REFERENCES failures (id),
    time TEXT NOT NULL,
    channel TEXT NOT NULL,
    text TEXT NOT NULL
);
CREATE INDEX evidence_by_failure ON evidence (failure);

CREATE TABLE exposure (
    service TEXT NOT NULL REFERENCES services (name),
    start TEXT NOT NULL,
    period TEXT NOT NULL,
    release TEXT NOT NULL,
    uptime REAL NOT NULL,
    cpu REAL NOT NULL,
    uses INTEGER NOT NULL,
    duty REAL NOT NULL,
    downtime REAL NOT NULL,
    -- Time comes first, so that one sample of all services rewrites the same few pages.
    PRIMARY KEY (period, start, service, release)
) WITHOUT ROWID;

CREATE TABLE unobserved (
    id INTEGER PRIMARY KEY,
    start TEXT NOT NULL,
    end TEXT NOT NULL,
    reason TEXT NOT NULL
);

CREATE TABLE agent (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    last_seen TEXT NOT NULL
);

CREATE TABLE imports (
    service TEXT PRIMARY KEY REFERENCES services (name),
    file TEXT NOT NULL,
    time_base TEXT NOT NULL,
    exposure REAL NOT NULL
);

CREATE TABLE assessments (
    service TEXT PRIMARY KEY REFERENCES services (name),
    time TEXT NOT NULL,
    json TEXT NOT NULL
);

CREATE TABLE alarms (
    id INTEGER PRIMARY KEY,
    service TEXT NOT NULL REFERENCES services (name),
    since TEXT,
    raised TEXT NOT NULL,
    cleared TEXT,
    factor REAL
);
CREATE UNIQUE INDEX standing_alarms ON alarms (service) WHERE cleared IS NULL;

CREATE TABLE bookmarks (
    service TEXT NOT NULL REFERENCES services (name),
    stream TEXT NOT NULL,
    position TEXT NOT NULL,
    PRIMARY KEY (service, stream)
) WITHOUT ROWID;

CREATE TABLE timings (
    service TEXT NOT NULL REFERENCES services (name),
    measure TEXT NOT NULL,
    week TEXT NOT NULL,
    release TEXT NOT NULL,
    bucket INTEGER NOT NULL,
    count INTEGER NOT NULL,
    PRIMARY KEY (service, measure, week, release, bucket)
) WITHOUT ROWID;

CREATE TABLE policy_changes (
    id INTEGER PRIMARY KEY,
    service TEXT NOT NULL REFERENCES services (name),
    time TEXT NOT NULL,
    setting TEXT NOT NULL,
    before REAL,
    after REAL,
    configured REAL,
    evidence TEXT NOT NULL
);
CREATE INDEX policy_changes_by_setting ON policy_changes (service, setting);

CREATE VIEW estimates AS
SELECT service, time, estimate.key AS time_base,
    json_extract(estimate.value, '$.failures') AS failures,
    json_extract(estimate.value, '$.exposure') AS exposure,
    json_extract(estimate.value, '$.intensity') AS intensity,
    json_extract(estimate.value, '$.mttf') AS mttf,
    json_extract(estimate.value, '$.mttf_lower') AS mttf_lower,
    json_extract(estimate.value, '$.mttf_upper') AS mttf_upper,
    json_extract(estimate.value, '$.trend') AS trend
FROM assessments, json_each(assessments.json, '$.estimates') AS estimate;

CREATE VIEW release_totals AS
SELECT service, nullif(release, '') AS release, sum(uptime) AS uptime, sum(cpu) AS cpu, sum(uses) AS uses,
    (SELECT count(*) FROM failures
     WHERE failures.service = exposure.service AND coalesce(failures.release, '') = exposure.release
        AND observed AND NOT dismissed AND NOT imported) AS failures
FROM exposure GROUP BY service, exposure.release;
