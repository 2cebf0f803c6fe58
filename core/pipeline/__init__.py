"""From a scene and a library to maps: open, match, calibrate on a sample, solve tile by tile, write."""
