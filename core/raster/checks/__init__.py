"""What GDAL would misread without a word: files that are cut short, and sidecars that are out of date."""
