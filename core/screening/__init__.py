"""Screening a sample: the library at work, watched folders, the table and its exports."""
