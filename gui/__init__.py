"""What only the desktop needs, above all the map tool. qgis_process never imports it."""
