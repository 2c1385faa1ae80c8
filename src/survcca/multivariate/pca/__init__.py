"""Principal components of several event times (Langworthy, chapter 4)."""

from survcca.multivariate.pca.fit import survival_pca
from survcca.multivariate.pca.result import SurvivalPCA

__all__ = ["SurvivalPCA", "survival_pca"]
