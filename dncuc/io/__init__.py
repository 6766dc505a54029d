"""Files: NetCDF, folders and workbooks of studies and results, and tables as people keep them."""
