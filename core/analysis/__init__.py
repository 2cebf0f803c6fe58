"""Around the unmixing, on arrays: scenes with a known truth, and the error against a reference."""
