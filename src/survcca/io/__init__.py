"""From a file, or from long data, to a frame with one row per subject."""
