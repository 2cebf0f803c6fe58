"""What scripts/reference and scripts/screenshots run."""
