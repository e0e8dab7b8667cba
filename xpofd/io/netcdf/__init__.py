"""netCDF files and Zarr stores as input."""
