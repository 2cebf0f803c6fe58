"""Finding materials among pixels: arrays in, arrays out."""
