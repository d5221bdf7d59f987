"""The host that needs no spreadsheet program: it calculates formulas and whole workbooks by itself."""

from udfs.hosts.embedded.evaluator import Evaluator
from udfs.hosts.embedded.recalculation import FailedCell, calculate, read_range

__all__ = ["Evaluator", "FailedCell", "calculate", "read_range"]
