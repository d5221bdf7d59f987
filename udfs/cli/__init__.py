"""The `xlpricer` command."""

from udfs.cli.app import main

__all__ = ["main"]
