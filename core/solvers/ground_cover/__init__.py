"""The model of ground cover that is fitted to field plots, which Unmix uses for that built-in set."""
