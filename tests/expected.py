"""An `EstimationWarning` fails a test, unless the test waits for it or `expects` its kind."""

import pytest


def expects(*phrases):
    """Let the warnings that hold one of these phrases (regular expressions) pass."""
    filters = (f"ignore:.*{phrase}:survcca.EstimationWarning" for phrase in phrases)
    return pytest.mark.filterwarnings(*filters)
