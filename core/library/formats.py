"""The layout of the library's index, which is a promise: see docs/storage.md.

A new library is made as format 1 and upgraded, so that old and new ones cannot differ.
"""

_FORMAT_1 = (
    """CREATE TABLE entries (
        id TEXT PRIMARY KEY,
        name TEXT NOT NULL,
        files TEXT NOT NULL,
        folder TEXT,
        settings TEXT NOT NULL DEFAULT '{}',
        note TEXT NOT NULL DEFAULT '',
        revision INTEGER NOT NULL DEFAULT 1,
        added_at REAL NOT NULL,
        updated_at REAL NOT NULL
    )""",
    """CREATE TABLE steps (
        entry_id TEXT NOT NULL REFERENCES entries ON DELETE CASCADE,
        position INTEGER NOT NULL,
        saved_at REAL NOT NULL,
        duration_s REAL,
        rate_a_hz REAL,
        rate_b_hz REAL,
        baseline REAL,
        counts BLOB NOT NULL,
        PRIMARY KEY (entry_id, position)
    )""",
    "CREATE TABLE watches (path BLOB PRIMARY KEY, settings TEXT NOT NULL DEFAULT '{}')",
    """CREATE TABLE sources (
        path BLOB PRIMARY KEY,
        signature TEXT NOT NULL,
        saved_at REAL NOT NULL,
        entry_id TEXT UNIQUE REFERENCES entries ON DELETE SET NULL
    )""",
    "CREATE TABLE trash (folder TEXT PRIMARY KEY)",
)

_FORMAT_2 = (
    "ALTER TABLE entries ADD COLUMN title TEXT",
    "ALTER TABLE entries ADD COLUMN sample TEXT",
    "ALTER TABLE entries ADD COLUMN turn INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE entries ADD COLUMN x_um REAL",
    "ALTER TABLE entries ADD COLUMN y_um REAL",
    "ALTER TABLE entries ADD COLUMN power_uw REAL",
    "ALTER TABLE entries ADD COLUMN simulated INTEGER NOT NULL DEFAULT 0",
    "CREATE TABLE samples (name TEXT PRIMARY KEY, learns INTEGER NOT NULL DEFAULT 1)",
    """CREATE TABLE receipts (
        entry_id TEXT NOT NULL REFERENCES entries ON DELETE CASCADE,
        steps INTEGER NOT NULL,
        time_s REAL NOT NULL,
        digest BLOB NOT NULL,
        PRIMARY KEY (entry_id, steps)
    ) WITHOUT ROWID""",
    # The names that the first release gave to its examples and to the study's datasets.
    "UPDATE entries SET simulated = 1 WHERE files GLOB '*.npz*' "
    "AND (name GLOB '* (simulated)' OR name GLOB 'Simulated N = * (study *)')",
    "UPDATE entries SET turn = rowid, sample = CASE WHEN NOT simulated THEN folder_of(name) END",
)

# Each format's statements, to be run on the one before it.
UPGRADES = (_FORMAT_1, _FORMAT_2)
FORMAT_VERSION = len(UPGRADES)
