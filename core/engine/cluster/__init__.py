"""The tiles of a raster are solved on a Dask cluster. Nothing here is imported unless a run asks for one."""
