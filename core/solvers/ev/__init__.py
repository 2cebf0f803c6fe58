"""CDA-EV: linear mixing of endmembers that vary smoothly from pixel to pixel."""
