# Write the readers' test files that Python cannot: R's own RDS, and sas7bdat.
# Needs the readstat command. From the repository's root: Rscript tools/make_test_files.R
path <- function(name) file.path("tests", "data", "files", name)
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

cohort$outcome <- cbind(cohort$time, cohort$status)
saveRDS(cohort, path("matrix_column.rds"))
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
