"""Around the unmixing: scenes with a known truth, and the error against a reference."""
