"""CDA-NL, for nonlinear mixing."""
