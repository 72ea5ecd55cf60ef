"""The study of the classifiers on simulated populations."""
