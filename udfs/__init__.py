"""Everything that knows about spreadsheets: the worksheet functions, their hosts and the command line."""
