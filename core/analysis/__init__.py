"""Around the unmixing, on arrays: scenes with a known truth, the error against a reference, and advice."""
