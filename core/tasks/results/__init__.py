"""What is done with finished maps."""
