"""Solving the tiles of a raster on a Dask cluster. Nothing here is imported unless a run asks for one."""
