"""The map tool. Only the desktop imports it."""
