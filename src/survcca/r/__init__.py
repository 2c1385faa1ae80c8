"""Check a result against the R functions that compute the same thing.

R and rpy2 are loaded by the first `check`, not by importing this module. To install every
package that a check can use, in R::

    install.packages(c("survSpearman", "CCA", "CCP", "RGCCA", "pcaPP", "latentcor", "polycor"))
    install.packages(c("ordinal", "metafor"))
    remotes::install_github(c("blangworthy/transCCA", "blangworthy/survPCA"))

Notes
-----
R gets numbers only: the rows left after missing values, one row for each count of `weights`, and
times after near-equal ones are merged. survSpearman and survPCA get ranks, since they mishandle a
time of zero. They hold the whole surface, so the check warns from about 3,000 distinct times a
side, and refuses a job that would not fit in memory.

Except for Pearson, a CCA is checked in two steps: R estimates the matrix, and R decomposes it.

- Censored Spearman: `survSpearman`. If R clipped one direction of a mirrored estimate to ±1, the
  result is not checked.
- Censored Kendall: tau-b of the mass of `survDabrowska`'s surface, by a few lines of our own R.
- `adjust`: R partials its own matrix. Strata are estimated one by one, and pooled. A flexible
  design or a formula's goes to R as columns, for Pearson, for the models, and for Spearman with at
  most one censored time, whose pseudo-values come from `survfit`.
- ``latent=True`` where ties matter: R's rank correlations go through our curve. `latentcor` checks
  the curve itself, for an uncensored, unadjusted Kendall matrix of up to 20 continuous, binary,
  ternary or truncated columns. Its tolerance of 0.021, plus the effect of n / (n − 1), is too
  loose to pass a result alone, unless `packages` names it.
- A model with no time: the correlations of normal scores.
- "probit" or "cox", with one time that is not censored before its last event: `MASS::polr`, with a
  category for each event time.
- "cox" otherwise: `coxph` is shown and not judged, since it maximises the partial likelihood. So is
  `survreg`'s log-normal fit for "probit". Both are shown for "transformation".
- "transformation", for each time that is not censored before its last event: the shape and the
  coefficients of `ordinal::clm`'s log-gamma link, on ten groups and without our prior, to 0.002.
- Copula, with up to 20 levels a column, all tied and none censored: `polychor`'s two-step estimate.
  It and `polr` iterate, so their matrix is judged to 1e-5, and R then decomposes ours.
- ``ridge="cv"``: `estim.regul`'s scores on centred data are shown, and our best score is judged
  against `rcc` on each fold.
- transCCA: R's floor on the eigenvalues is matched. Without ties, the correlations' standard errors
  are judged. Those of the weights, for which it has another formula, are shown.
- survPCA: the effect of its smoothing is shown and taken off. With a competing event it cannot be,
  so only a fit whose surface is monotone is judged, and of counts only the variances.
- `surrogacy`: `coxph` in each trial; then, on our effects, `lm` and metafor's `rma.mv`, to 1e-4.
- `rgcca`: R gets a full `connection`, and up to 20 more starts if it ends lower. Its directions and
  later values get 1e-5. For MAXVAR and the norm constraints only the first component is compared.

Tolerances are relative for test statistics and for weights above 1. These have no counterpart:
Pearson with censoring, any other use of a design, the other censored estimators and surfaces, the
copula of other columns or at ±1, a model's coefficient with no finite estimate, delayed entry,
intervals, `screen`, `max_pillai`, resampling, and multiset fits with `ranks`, `ridge`, MINVAR or
GENVAR.
"""

from survcca.errors import RUnavailableError
from survcca.r.comparison import Comparison
from survcca.r.counterparts import check

__all__ = ["Comparison", "RUnavailableError", "check"]
