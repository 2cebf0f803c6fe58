"""The built-in materials: the statistics that are shipped, and the broad bands that they are defined on."""
