import numpy as np
import oracles
import pandas as pd
import pytest
from frames import S, T, cohort

import survcca as sc


@pytest.mark.parametrize("estimator", ["dabrowska", "lin-ying", "campbell", "prentice-cai"])
def test_surface_and_mass_equal_their_definitions(estimator):
    data = cohort(1, 20, shared=True, decimals=1)
    times = [oracles.times(data[v.time].to_numpy(), data[v.event].to_numpy() == 1) for v in (S, T)]
    expected = oracles.surface(*times, estimator)
    fit = sc.bivariate_survival(data, S, T, estimator=estimator)
    np.testing.assert_allclose(fit.surface(), np.array(expected, float), atol=1e-12)
    cells = np.array(oracles.mass(expected), float)
    np.testing.assert_allclose(fit.mass(), cells, atol=1e-12)
    assert fit.negative_mass == pytest.approx(-cells[cells < 0].sum())
    table = fit.to_frame()
    np.testing.assert_array_equal(fit.survival(table.s, table.t), table.survival)


def test_margins_are_lifelines_curves():
    fit, grid = sc.bivariate_survival(cohort(), S, T), np.linspace(0, 9, 30)
    np.testing.assert_allclose(fit.survival(grid, -1), fit.marginals[0].predict(grid))
    np.testing.assert_allclose(fit.survival(-1, grid), fit.marginals[1].predict(grid))


def test_zero_is_a_time_and_rounding_does_not_miss_a_step():
    data = pd.DataFrame({"t": [0, 0.1 + 0.2, 2, 3], "e": [1, 1, 0, 1], "y": [1, 2, 3, 4]})
    fit = sc.bivariate_survival(data, ("t", "e"), "y")
    assert [fit.survival(s, 0) for s in (-1, 0, 0.3, np.inf)] == pytest.approx([1, 0.75, 0.5, 0])
    with pytest.warns(sc.EstimationWarning, match="assumed to be days"):
        assert fit.survival(pd.Timedelta(hours=12), 0) == pytest.approx(0.5)
    with pytest.raises(sc.DataError, match="must be a number"):
        fit.survival(np.nan, 0)


def test_a_missing_time_has_no_survival_and_dropped_rows_are_exported():
    data = cohort()
    data.loc[data.index[:2], "s"] = np.nan
    fit = sc.bivariate_survival(data, S, T)
    assert fit.to_dict()["n_dropped"] == 2
    with pytest.raises(sc.DataError, match="must be a number"):
        fit.survival([1, None], 1)
