"""The files that hold named arrays: numpy, MATLAB and HDF5."""
