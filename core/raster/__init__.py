"""Reading rasters through GDAL: what they hold, and their values."""
