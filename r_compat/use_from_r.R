# Call survcca from R: a data frame goes in, and a data frame comes back.
# Run with RETICULATE_PYTHON set to a Python that has survcca:  Rscript r_compat/use_from_r.R
library(reticulate)
sc <- import("survcca", convert = FALSE)
pd <- import("pandas", convert = FALSE)

# Frames cross as lists of columns, because Debian 12's reticulate cannot read NumPy 2's arrays.
# Integers and logicals go as doubles, or their NA would arrive as a number.
to_pandas <- function(frame) {
  pd$DataFrame(lapply(frame, function(column) {
    as.list(if (is.numeric(column) || is.logical(column)) as.double(column) else
      stop("Send only the columns of numbers."))
  }))
}
from_pandas <- function(frame) data.frame(py_to_r(frame$to_dict("list")), check.names = FALSE)

lung <- survival::lung  # status is 1 for censored and 2 for dead; some values are missing
survival <- sc$Surv("time", "status", event_value = 2)

pairs <- sc$corr(to_pandas(lung), list("age", "wt.loss", survival), method = "spearman")
pairs <- from_pandas(pairs$to_frame())
print(pairs[c("x", "y", "statistic", "low", "high", "nobs")])

fit <- sc$cca(to_pandas(lung), x = list("age", "wt.loss"), y = list("ph.karno", survival))
print(from_pandas(fit$x_loadings$reset_index()))

# Where nothing is censored, the answer is R's own, whatever the columns are called.
awkward <- c("<b>a&b_1%", "=1+1", "x,\"y\"", "$a^2$", "a); stop(")
plain <- with(lung, data.frame(age, as.integer(wt.loss), ph.karno > 80, meal.cal, time))
names(plain) <- awkward
ours <- from_pandas(sc$corr(to_pandas(plain), method = "kendall", missing = "pairwise")$matrix)
theirs <- cor(plain, method = "kendall", use = "pairwise.complete.obs")

stopifnot(
  is.data.frame(pairs), nrow(pairs) == 3, pairs$nobs == sum(!is.na(lung$wt.loss)),
  identical(names(ours), awkward), max(abs(as.matrix(ours) - theirs)) < 1e-12
)
cat("survcca agrees with cor()\n")
