"""Sources of steps while a measurement runs."""
