"""`python -m udfs` is the `xlpricer` command."""

from udfs.cli import main

main()
