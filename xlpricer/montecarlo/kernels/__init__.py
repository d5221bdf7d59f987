"""Compiled inner loops. Each runs along a row of paths without branches, so that it is vectorised."""
