"""A study on disk: `Study`, its SQLite store and its lock."""
