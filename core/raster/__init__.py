"""Rasters on disk, through GDAL: what they hold, reading them and writing them."""
