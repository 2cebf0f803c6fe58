"""CDA-NL: linear mixing plus bilinear terms, for light that scatters between materials."""
