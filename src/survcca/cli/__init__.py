"""The command line: a thin layer over the functions."""

from survcca.cli.run import main

__all__ = ["main"]
