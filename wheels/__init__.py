"""Building the wheels that have their kernels compiled already: `make wheels`."""
