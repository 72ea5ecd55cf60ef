"""From text and worksheets to columns of numbers."""
