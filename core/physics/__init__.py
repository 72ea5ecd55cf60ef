"""Models of g2, and what is estimated from a histogram before it is judged."""
