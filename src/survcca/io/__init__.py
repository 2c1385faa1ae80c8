"""From a file, or from long data, to a frame with one row per subject."""

from survcca.io.join import join_tables

__all__ = ["join_tables"]
