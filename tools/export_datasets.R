# Write the example data from R's survival package, one row per patient.
# From the repository's root: Rscript tools/export_datasets.R
library(survival)

save_csv <- function(frame, name) {
  path <- file.path("src", "survcca", "datasets", paste0(name, ".csv"))
  write.csv(frame, path, row.names = FALSE, quote = FALSE, na = "")
}

# The rows of `long` where `keep` holds, in the order of `id`.
rows_for <- function(long, keep, id) long[keep, ][match(id, long$id[keep]), ]

save_csv(with(subset(jasa, transplant == 1), data.frame(
  age, mismatch = mscore, wait = wait.time, survival = futime - wait.time, death = fustat
)), "heart")

id <- unique(colon$id)
recurrence <- rows_for(colon, colon$etype == 1, id)
save_csv(with(rows_for(colon, colon$etype == 2, id), data.frame(
  id, treatment = rx, male = sex, age, obstruction = obstruct, perforation = perfor,
  adherence = adhere, nodes, over_4_nodes = node4, differentiation = differ, extent,
  late_registration = surg,
  recurrence_time = recurrence$time, recurrence = recurrence$status,
  death_time = time, death = status
)), "colon")

id <- unique(retinopathy$id)
control <- rows_for(retinopathy, retinopathy$trt == 0, id)
save_csv(with(rows_for(retinopathy, retinopathy$trt == 1, id), data.frame(
  id, laser, treated_eye = eye, age, adult_onset = as.integer(type == "adult"),
  treated_risk = risk, control_risk = control$risk,
  treated_time = futime, treated_loss = status,
  control_time = control$futime, control_loss = control$status
)), "retinopathy")

endpoints <- c(
  progression = "histologic progression", varices = "varices", ascites = "ascites",
  encephalopathy = "encephalopathy", doubling = "doubling of bilirubin",
  worsening = "worsening of symptoms", transplant = "transplant", death = "death"
)
wide <- with(udca, data.frame(id, treated = trt, stage, bilirubin = bili, risk_score = riskscore))
for (name in names(endpoints)) {
  rows <- rows_for(udca2, udca2$endpoint == endpoints[[name]], wide$id)
  wide[[paste0(name, "_time")]] <- as.numeric(rows$futime)
  wide[[name]] <- rows$status
}
save_csv(wide, "udca")

save_csv(with(pbc, data.frame(
  id, treatment = c("penicillamine", "placebo")[trt], age, sex, bili, albumin, protime, platelet,
  copper, edema, stage, time, status
)), "pbc")
