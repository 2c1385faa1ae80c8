"""The plot of `survcca predict`."""

from matplotlib.axes import Axes

from survcca.cli.predict import Predictions
from survcca.report.plots import marks, style
from survcca.report.plots.draw import Plot


def scores(fit: Predictions, ax: Axes) -> None:
    """The rows' scores. Those of the training rows have mean zero and unit variance."""
    values = fit.predictions["risk_score"].dropna().to_numpy()
    marks.histogram(ax, values, 0.0, ("these rows", "training mean"))
    style.describe(ax, "Risk scores", "Score", "Rows")


PLOTS = {"Predictions": {"scores": Plot(scores)}}
