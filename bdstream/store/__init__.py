"""The daemon's SQLite file: events, snapshots of streams, and their journal."""
