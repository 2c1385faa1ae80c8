"""What a reader says when it is absent, when it fails, and when its table would be too large."""

import importlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from survcca.errors import DataError, EstimationWarning
from survcca.limits import require_memory
from survcca.words import Text

FEWER = "Save only the rows and columns that you need."


def import_reader(module: str, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(
            f'{kind} files need the {module} package: pip install "survcca[io]". Or save the '
            "table as CSV."
        ) from None


@contextmanager
def reading(kind: str, way_out: Text = "save it again") -> Iterator[None]:
    """Turn a reader's complaint about a damaged file, of whatever class, into a DataError.

    `way_out` is for a fault in decoding text.
    """
    try:
        yield
    except DataError, EstimationWarning, MemoryError, KeyboardInterrupt, SystemExit:
        raise
    except BaseException as error:  # a panic in a reader written in Rust is no Exception
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        if not re.search("encod|codec|byte sequence", cause):
            way_out = "save it again"
        raise DataError(
            f"The file cannot be read as {kind} ({cause}). Check its extension, or " + way_out + "."
        ) from error


@contextmanager
def quietly() -> Iterator[None]:
    """Silence a library's remarks on how it converts, which say nothing of the user's data."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def require_table(rows: float, columns: int, bytes_per_cell: int, way_out: str = FEWER) -> None:
    """Refuse a table by the size that its file states."""
    what = f"Reading {rows:,.0f} rows of {columns:,} column{'s' * (columns != 1)}"
    require_memory(rows * columns * bytes_per_cell / 8, what, way_out)
