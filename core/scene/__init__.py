"""An image and a library are brought to the same bands and units here, and a sample of valid pixels is drawn."""
