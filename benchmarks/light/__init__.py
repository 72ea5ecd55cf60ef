"""Simulated light whose g2(0) is known, to judge the analysis by.

The curves share no code with `core`, so that a mistake there cannot cancel itself here. Only the
finished counts are wrapped in its public `Measurement` and `Settings`.
"""
