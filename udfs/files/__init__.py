"""Reading and writing CSV and xlsx files. A file that cannot be used raises `InputError` under its name."""
