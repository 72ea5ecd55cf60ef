"""The link to a Swabian Time Tagger."""
