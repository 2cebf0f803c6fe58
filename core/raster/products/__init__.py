"""One reader for each sensor's product."""
