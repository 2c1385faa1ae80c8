"""Jobs that are too large are refused by their stated size; and installations that are shut in.

The files here claim a size and lack the cells, so any other order of work gives another error.
benchmarks/refusals.py tries whole ones, and times them.
"""

import gzip
import os
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from frames import S, T, cohort

import survcca as sc

FILES = Path(__file__).parent / "io" / "files"
SMALL = pd.DataFrame({"x": np.zeros(12345)})


@pytest.fixture(autouse=True)
def limit(monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", "0.25")


def claiming(path, write, form="<I"):
    write(SMALL, str(path))
    path.write_bytes(path.read_bytes().replace(*(struct.pack(form, n) for n in (12345, 2 * 10**8))))


def parquet(path):
    SMALL.to_parquet(path)
    raw = (
        path.read_bytes()
    )  # the count is a zigzag varint, and the file ends in the footer's length
    body = raw[:-8].replace(b"\x16\xf2\xc0\x01", b"\x16\x80\x88\xde\xbe\x01")
    length = struct.unpack("<I", raw[-8:-4])[0] + len(body) - len(raw[:-8])
    path.write_bytes(body + struct.pack("<I", length) + b"PAR1")


def workbook(path):
    with zipfile.ZipFile(FILES / "dur_hmm.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"A1:E13", b"A1:CV100000") + b" " * 2**21)
        new.getinfo("xl/worksheets/sheet1.xml").file_size = 3 * 10**8


def rds(path):
    raw = gzip.decompress((FILES / "na_real.rds").read_bytes())
    path.write_bytes(raw.replace(struct.pack(">ii", 14, 12), struct.pack(">ii", 14, 2 * 10**8), 1))


def zipped_text(path):
    raw = gzip.compress(np.random.default_rng(0).integers(48, 58, 2**21, np.uint8), 1)
    path.write_bytes(raw[:-4] + struct.pack("<I", 10**9))


def hollow(path):
    with path.open("wb") as file:
        file.truncate(10**8)


WRITERS = {
    "parquet": parquet,
    "xlsx": workbook,
    "rds": rds,
    "csv.gz": zipped_text,
    "csv": hollow,
    "xpt": hollow,
    "dta": lambda path: claiming(path, lambda t, name: t.to_stata(name, version=118)),
    "old.dta": lambda path: claiming(path, lambda t, name: t.to_stata(name, version=114)),
    "sav": lambda path: claiming(path, pyreadstat.write_sav),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_file_is_refused_by_the_size_that_it_states(suffix, tmp_path):
    WRITERS[suffix](path := tmp_path / f"large.{suffix}")
    with pytest.raises(sc.DataError, match=r"GB of memory, and the limit is 0\.25 GB"):
        sc.read_table(path)
    if suffix == "parquet":
        with pytest.raises(sc.DataError, match="200,000,000 rows"):
            sc.screen(path, "x")


def test_a_matrix_is_refused_before_its_columns_are_checked():
    with pytest.raises(sc.DataError, match=r"matrix of 50,000 variables.*screen"):
        sc.corr(pd.DataFrame(np.full((3, 50_000), np.inf)))


def test_many_events_and_orderings_are_refused_before_the_columns_are_checked():
    data = pd.DataFrame(np.full((3, 1500), np.inf)).assign(e=1)
    with pytest.raises(sc.DataError, match=r"1,500 events.*GB of memory"):
        sc.survival_pca(data, [(k, "e") for k in range(1500)], time=1)
    with pytest.raises(sc.DataError, match=r"Ordering the rows.*GB of memory"):
        sc.max_pillai(data, 0, 1, n_orderings=10**9)


def test_a_surface_is_refused_before_its_margins_are_fitted(monkeypatch):
    monkeypatch.setattr("survcca.survival.curve.fit_kaplan_meier", None)
    with pytest.raises(sc.DataError, match=r"surface of 's' and 't'.*GB of memory"):
        sc.bivariate_survival(cohort(n=5000), S, T)


@pytest.mark.parametrize(
    "job",
    [
        lambda data: sc.kendall(data, "a", S).bootstrap(10**9),
        lambda data: sc.kendall(data, "a", S).test("permutation", n_resamples=10**9),
        lambda data: sc.cca(data, ["a", "b"], S).test("permutation", n_resamples=10**9),
        lambda data: sc.max_pillai(data, "a", "b", n_orderings=10**9),
    ],
)
def test_too_many_resamples(job):
    with pytest.raises(sc.DataError, match=r"1,000,000,000 .*GB of memory.*Ask for fewer"):
        job(cohort())


@pytest.mark.parametrize("setting", ["lots", "nan", "-1"])
def test_a_limit_that_is_no_size(setting, monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", setting)
    with pytest.raises(sc.DataError, match="set it to a number of GB"):
        sc.spearman(cohort(), "a", "b")


SHUT_IN = """
import resource, tempfile
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, resource.getrlimit(resource.RLIMIT_AS)[1]))

def refuse(*args, **options):
    raise PermissionError("Read-only file system")

tempfile.TemporaryFile = refuse  # how numba tries each place for its cache; root may write anywhere
import numpy as np, survcca
from survcca.limits import memory_limit
from survcca.multivariate.screening.model import level_sizes
print(level_sizes(np.arange(3), np.ones(3), np.ones(3)))
print(level_sizes.stats.cache_path, memory_limit())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_a_container_with_a_cap_on_memory_and_nowhere_to_write():
    environment = os.environ | {"SURVCCA_MAX_GB": "", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", SHUT_IN], capture_output=True, env=environment)
    levels, cache, limit = done.stdout.split()
    assert (levels, cache, done.stderr) == (b"3", b"None", b"")
    assert float(limit) <= 2e9
