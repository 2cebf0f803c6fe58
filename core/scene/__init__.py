"""An image and a library become a problem: bands, units, fills and the sample."""
