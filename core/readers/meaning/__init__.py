"""From columns of numbers to a measurement."""
