"""An `EstimationWarning` fails a test, unless the test waits for it or `expects` its kind."""

import warnings
from contextlib import contextmanager

import pytest

import survcca as sc


def expects(*phrases):
    """Let the warnings that hold one of these phrases (regular expressions) pass."""
    filters = (f"ignore:.*{phrase}:survcca.EstimationWarning" for phrase in phrases)
    return pytest.mark.filterwarnings(*filters)


@contextmanager
def expecting(*phrases):
    """The same around a fit that several tests share."""
    with warnings.catch_warnings():
        for phrase in phrases:
            warnings.filterwarnings("ignore", f".*{phrase}", sc.EstimationWarning)
        yield
