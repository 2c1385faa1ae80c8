"""Every parity case against R's recorded answer, and against R itself where it is installed."""

import numpy as np
import pytest
from expected import expects

import survcca as sc
from r_compat.cases import CASES, expected_status
from r_compat.recordings import Replay, StaleRecordingError, load, replayed
from survcca.r.counterparts import compare


def assert_as_expected(comparison, package, case):
    assert comparison.status == expected_status(package, case), comparison
    assert not comparison.warnings
    assert comparison.to_frame()["function"].str.startswith(f"{package}::").any()
    assert {"R", package} <= set(comparison.versions)


# What the cases were chosen to hold.
doubtful = expects(
    "Chance inflates",
    "censored exactly at",
    "come after the time",
    "edge of the grid",
    "heavily tied",
    "not positive definite",
    "of a negative correlation",
    "on its boundary",
    "still at risk",
    "upper bound",
)


class Mistaken(Replay):
    """An R whose every number that is not whole is a little too large."""

    tolerance = np.inf  # its answers feed later calls

    def __init__(self, package, case):
        super().__init__(package, case)
        self._share = {
            "latentcor": 0.5,
            "RGCCA": 1e-3,
            "metafor": 0.01,
            "MASS": 1e-3,
            "ordinal": 0.01,
            "polycor": 1e-3,
        }.get(package, 1e-5)

    def _off(self, value):
        if isinstance(value, dict):
            return {name: self._off(item) for name, item in value.items()}
        if isinstance(value, list):
            return list(map(self._off, value))
        return np.where(value == np.round(value), value, value * (1 + self._share))

    def call(self, function, *args, **options):
        return self._off(super().call(function, *args, **options))


@doubtful
@pytest.mark.parametrize(("package", "case"), [(p, case) for p in CASES for case in CASES[p]])
def test_recorded_cases_agree_and_would_notice_a_wrong_number(package, case):
    fit = CASES[package][case]()
    assert_as_expected(replayed(package, case, fit), package, case)
    if expected_status(package, case) == "agrees":
        assert compare(fit, Mistaken(package, case), package).status == "differs"


@doubtful
@pytest.mark.parametrize(
    "package", [pytest.param(p, marks=pytest.mark.live_r(*load(p)["versions"])) for p in CASES]
)
def test_live(package):
    for case, fit in CASES[package].items():
        assert_as_expected(sc.r.check(fit(), packages=package), package, case)


def test_every_counterpart_has_cases_and_no_recording_is_left_over():
    assert set(CASES) == set(sc.r.counterparts.PACKAGES)
    for package, cases in CASES.items():
        assert list(load(package)["cases"]) == list(cases)


@expects("not positive definite")
def test_the_cases_hold_negative_mass_zeros_and_a_repair():
    assert CASES["transCCA"]["repaired"]().repair is not None
    cases = CASES["survSpearman"]
    assert cases["heavy, highest rank"]().negative_mass > 0.05
    assert cases["surface, zeros"]().surface().index[1] == 0


def test_the_cases_hold_mirrors_curves_and_strata():
    cases = CASES["survSpearman"]
    both, one = (cases[name]().statistic for name in ("mirrored kendall", "kendall, one direction"))
    assert abs(both - one) > 1e-3
    assert cases["cca with ties"]().model.source.engine.scale.curves is not None
    assert cases["partial in strata"]().model.layout.by
    assert CASES["MASS"]["implied kendall"]().model.engine.scale.curves is not None


def test_latentcor_is_much_nearer_than_its_tolerance_and_the_sine_is_not():
    fit = CASES["latentcor"]["each type"]()
    table = replayed("latentcor", "each type", fit).to_frame(every=True)
    sine = np.sin(np.pi / 2 * fit.model.engine.raw).ravel()
    assert np.abs(table["difference"]).max() < 0.005
    assert np.abs(sine - table["r"]).max() > 0.05


def test_a_recording_is_refused_for_other_data():
    with pytest.raises(StaleRecordingError, match=r"r_compat\.record survSpearman"):
        replayed("survSpearman", "ties, restricted", CASES["survSpearman"]["shared, restricted"]())


@expects("edge of the grid")
@pytest.mark.parametrize(
    ("package", "case", "quantity", "within"),
    [
        ("CCA", "cross-validated 9", "ridge_scores", 0.04),
        ("CCA", "cross-validated 9", "ridge", 1e-12),
        ("transCCA", "2 by 3", "std_error of weights", 0.25),
        ("survival", "log-normal times", "coefficients of x", 0.01),
        ("survival", "log-normal times", "correlations of y", 0.005),
        ("survival", "cox, colon", "coefficients of death_time", 0.002),
        ("survival", "cox, colon", "correlations of death_time", 0.001),
        ("ordinal", "default cca", "shape of whole", 0.25),
    ],
)
def test_what_r_computes_differently_is_shown_and_near(package, case, quantity, within):
    table = replayed(package, case, CASES[package][case]()).to_frame(every=True)
    rows = table[table["quantity"] == quantity]
    assert len(rows)
    assert rows["agrees"].isna().all()
    assert np.abs(rows["difference"]).max() < within
