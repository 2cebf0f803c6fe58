"""Unmix, the default model."""
