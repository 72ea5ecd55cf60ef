"""The stored measurements: entries, their original files and steps, and the database."""
