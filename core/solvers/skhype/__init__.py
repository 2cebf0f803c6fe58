"""SK-Hype, of Chen, Richard and Honeine (2013)."""
