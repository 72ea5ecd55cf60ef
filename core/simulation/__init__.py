"""Simulated emitters, detectors and populations."""
