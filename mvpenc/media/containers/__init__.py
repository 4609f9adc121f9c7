"""Files that hold several cameras' pictures among other data: bags, HDF5, NPZ and Parquet."""
