"""The pieces of the dashboard: data in, Dash components out."""
