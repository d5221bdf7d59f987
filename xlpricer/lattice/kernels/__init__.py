"""The compiled loops. Import these modules only where a kernel is about to run, because numba is slow to load."""
