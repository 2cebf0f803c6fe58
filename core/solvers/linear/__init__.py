"""Linear unmixing, by least squares."""
