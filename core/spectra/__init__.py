"""Spectral libraries: reading and writing them, and fitting them to an image's bands and scale."""
