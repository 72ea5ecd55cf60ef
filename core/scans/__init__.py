"""Confocal scans: reading them, finding their spots, and the map of a sample."""
