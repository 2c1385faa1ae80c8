"""The command line: a thin layer over the functions."""

from survcca.cli.start import command, main

__all__ = ["command", "main"]
