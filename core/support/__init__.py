"""Small tools that know nothing of g2."""
