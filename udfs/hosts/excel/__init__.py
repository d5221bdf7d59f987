"""Excel on Windows: the add-in that is built for it, and the functions that xlwings' COM server calls."""
