"""The post-selection test of McKeague and Zhang for two very wide sets of variables."""

from survcca.multivariate.pillai.fit import max_pillai
from survcca.multivariate.pillai.result import MaxPillaiResult

__all__ = ["MaxPillaiResult", "max_pillai"]
