"""What the analyses themselves must do for real exports."""

import os
import subprocess
import sys

import numpy as np
import pytest
from analyses import ANALYSES
from exports import FILES, found, quietly
from frames import S, cohort

import survcca as sc

DATA = cohort()
LAB = sc.read_table(FILES / "nondetect.csv")
FULL_CACHE = """
import resource, signal
import numpy as np
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
from survcca._support import dot
print(dot(np.ones(3), np.ones(3)))
"""


def test_a_full_cache_folder_stops_no_kernel(tmp_path):
    pytest.importorskip("resource")
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-B", "-c", FULL_CACHE]
    done = subprocess.run(command, capture_output=True, text=True, env=settings)
    assert (done.stdout, done.returncode) == ("3.0\n", 0)


def test_a_reversed_flag_gives_one_warning():
    fit = quietly(sc.spearman, LAB, "x", sc.Surv("conc", "nondetect", left=True))
    assert [finding.code for finding in fit.findings] == ["status may be reversed"]


def test_checks_and_the_full_summary_speak_of_limits():
    fit = sc.spearman(LAB, "x", sc.Surv("conc", censor="nondetect", left=True))
    assert "follow-up" not in str(fit.summary(full=True))
    confirmed = sc.Surv("conc", "nondetect", event_value=1, left=True)
    assert "detection limit of 'conc'" in quietly(sc.spearman, LAB, "x", confirmed).warnings[0]


def test_the_same_subjects_in_two_groups():
    data = sc.read_table(FILES / "repeated_cases.tsv")
    death = sc.Surv("days", "vital", event_value="Dead")
    assert found("repeated subjects", sc.compare, data, "age", death, by="treatment")[1]


def test_two_spellings_in_max_pillai():
    data = DATA.assign(arm=np.where(DATA.b > 0, "Obs", "OBS"))
    assert found("two spellings", ANALYSES["max_pillai"], data, "arm", S)[1]


def test_workers_as_r_passes_their_number():
    fit = sc.spearman(DATA, "a", S)
    errors = [quietly(fit.bootstrap, 50, rng=0, n_jobs=count).std_error for count in (1.0, 1)]
    assert errors[0] == errors[1]
