"""Skip a test marked ``live_r(*packages)`` where it cannot run, unless it is required to.

SURVCCA_REQUIRE_R lists R packages, separated by commas. If it is set, a missing R or rpy2 is a
failure, and so is the absence of a listed package.
"""

import os
from functools import cache

import pytest

from survcca.r import RUnavailableError
from survcca.r.bridge import LiveR


@cache
def _absence(package):
    try:
        LiveR().version(package)
    except RUnavailableError as error:
        return error
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item):
    needed = [name for mark in item.iter_markers("live_r") for name in ("R", *mark.args)]
    required = set(os.environ.get("SURVCCA_REQUIRE_R", "").replace(",", " ").split())
    absences = [error for error in map(_absence, needed) if error is not None]
    for error in absences:
        if error.package in required or (required and error.package is None):
            pytest.fail(f"SURVCCA_REQUIRE_R forbids skipping this test. {error}", pytrace=False)
    if absences:
        pytest.skip(str(absences[0]))
