"""The `xlpricer` command."""

from udfs.cli.entry import main

__all__ = ["main"]
