"""Warnings on real data

Each row is an ordinary analysis of a data set from R's survival package, which must be installed.
It lists the warnings of the fit and of its intervals, and counts the notes of the summary.
"""

import io
import subprocess

import numpy as np
import pandas as pd

import survcca as sc
from survcca import Surv


def survival_data(name):
    script = f"write.csv(survival::{name}, row.names = FALSE)"
    text = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(text.stdout))


def nafld1(data):
    return sc.cca(data, ["age", "male", "bmi"], [Surv("futime", "status")])


def flchain(data):
    return sc.spearman(data, "kappa", Surv("futime", "death"), adjust=["age", "sex"])


def mgus2(data):
    progression = Surv("ptime", "pstat", competing=Surv("futime", "death"))
    return sc.cca(data, ["hgb", "creat", "mspike"], [progression], adjust=["age", "sex"])


def lung(data):
    death = Surv("time", "status", event_value=2)
    return sc.cca(data, ["age", "sex", "ph.ecog", "wt.loss"], [death])


def rotterdam(data):
    death = Surv("dtime", "death", name="OS")
    data = sc.composite(data, [Surv("rtime", "recur"), death], "RFS")
    return sc.spearman(data, Surv("RFS_time", "RFS_event"), death, horizon=3652)


def gbsg(data):
    markers = ["age", "size", "grade", "nodes", "pgr", "er"]
    return sc.cca(data, markers, [Surv("rfstime", "status")], adjust="hormon")


def pbc(data):
    death = Surv("time", "status", event_value=2, competing=1)
    return sc.cca(data, ["bili", "albumin", "protime", "edema"], [death], adjust="age")


def veteran(data):
    return sc.kendall(data, "karno", Surv("time", "status"), adjust="celltype")


def nwtco(data):
    return sc.cca(data, ["histol", "stage", "age"], [Surv("edrel", "rel")])


def myeloma(data):
    return sc.spearman(data, "year", Surv("futime", "death", entry="entry"))


ANALYSES = {
    nafld1: "CCA of age, sex and BMI against death",
    flchain: "Spearman of kappa and death, adjusted for age and sex",
    mgus2: "CCA of three markers against progression, with death competing, adjusted",
    lung: "CCA of four findings against death",
    rotterdam: "Spearman of relapse-free and overall survival, to ten years",
    gbsg: "CCA of six findings against relapse, adjusted for treatment",
    pbc: "CCA of four findings against death, with transplant competing, adjusted",
    veteran: "Kendall of performance and death, within cell type",
    nwtco: "CCA of histology, stage and age against relapse",
    myeloma: "Spearman of the year of diagnosis and death, with delayed entry",
}


def table(scale):
    yield "Data", "Analysis", "Subjects", "Notes", "Warnings"
    counts = []
    for analysis, description in ANALYSES.items():
        fit = analysis(survival_data(analysis.__name__))
        summary = fit.brief()
        codes = [finding.code for finding in summary.findings]
        counts.append(len(codes))
        shown = f"{fit.nobs:,}", str(len(summary.notes)), "; ".join(codes) or "none"
        yield f"`{analysis.__name__}`", description, *shown
    yield "Median", "", "", "", f"{np.median(counts):g}"
