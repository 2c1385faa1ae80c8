"""Races against peers. Each module has `run(reference)`, which yields `Race`s."""
