# Write the readers' test files that Python cannot: R's own RDS, and sas7bdat.
# Needs lubridate and the readstat command. From the repository's root: Rscript tools/make_test_files.R
path <- function(name) file.path("tests", "io", "files", name)
dir.create(path(""), showWarnings = FALSE)

cohort <- data.frame(
  site = c("Zürich", "Köln", NA, "Köln"),
  entry = as.Date(c("2020-01-15", NA, "2021-11-30", "2019-07-04")),
  nodes = c(3L, NA, 0L, 12L),
  time = c(1.25, 0.5, 12.125, 1234),
  status = c(1L, 0L, 1L, 1L)
)
saveRDS(cohort, path("cohort.rds"))

classes <- data.frame(
  stage = ordered(c("low", "high", NA), c("low", "high")),
  code = factor(c("2", "0", "2")),
  died = c(TRUE, NA, FALSE),
  seen = as.POSIXct(c("2020-01-02 03:00", NA, "2020-01-03 00:00"), tz = "UTC")
)
classes$weeks <- as.difftime(c(1, NA, 2), units = "weeks")
classes$score <- structure(c(1, 99, 3), na_values = 99, class = c("haven_labelled_spss", "double"))
class(classes) <- c("tbl_df", "tbl", "data.frame")
saveRDS(classes, path("classes.rds"))

odd <- data.frame(time = c(5, 8, 2))
odd$os <- survival::Surv(odd$time, c(2, 1, 2))
odd$visit <- survival::Surv(c(0, 5, 0), odd$time, c(1, 0, 1))
odd$window <- survival::Surv(odd$time, odd$time + 1, type = "interval2")
odd$pc <- cbind(a = 1:3, b = 4:6)
odd$lab <- data.frame(bili = c(0.5, NA, 2))
odd$notes <- list(1, "a", 1:3)
odd$root <- sqrt(as.complex(-1:1))
odd$size <- addNA(factor(c(">50", NA, "<=20"), c("<=20", "20-50", ">50")))
odd$code <- c("007", "7", NA)
odd$stay <- lubridate::dhours(c(36, NA, 6))
odd$last <- as.Date("2020-01-01") + c(0, Inf, 1)
saveRDS(odd, path("odd_columns.rds"), compress = "xz")
saveRDS(data.frame(byte = as.raw(1:3)), path("raw_column.rds"))
saveRDS(1:3, path("vector.rds"))

# readstat reaches sas7bdat from CSV by way of SPSS.
numbers <- c("nodes", "time", "status")
steps <- tempfile(fileext = c(".csv", ".json", ".sav"))
write.csv(cohort[numbers], steps[1], row.names = FALSE, na = "")
variables <- paste(sprintf('{"type": "NUMERIC", "name": "%s"}', numbers), collapse = ", ")
writeLines(sprintf('{"type": "SPSS", "variables": [%s]}', variables), steps[2])
unlink(path("cohort.sas7bdat"))
system2("readstat", steps)
system2("readstat", c(steps[3], path("cohort.sas7bdat")))
