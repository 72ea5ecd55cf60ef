"""The posterior probability that g2(0) < 0.5, from the Poisson likelihood of the counts."""
