"""CDA-EV, for endmember variability."""
