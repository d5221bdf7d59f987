"""The Jacobians of a market's calibrations: how its curves and surfaces change along each of several small moves."""
