"""Computes the statistics of the built-in materials from openly licensed data."""
