"""Early exercise by least squares (Longstaff and Schwartz), with the dual bound of Andersen and Broadie."""
