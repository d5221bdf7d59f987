"""Greeks by simulation."""
