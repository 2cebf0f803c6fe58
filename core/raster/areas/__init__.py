"""Parts of the ground: polygons, the pixels that they cover, and rasters cut or averaged to fit."""
