"""Time each refusal for size, on whole inputs, in a process whose address space is capped.

From the repository's root, on Linux: python -m benchmarks.refusals
"""

import gzip
import struct
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat

CAP, PATIENCE = 2 * 10**9, 30
TEMPLATES = Path("tests", "io", "files")
RUN = """
import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, ({cap}, {cap}))
import numpy as np, pandas as pd, survcca as sc
noise = lambda *shape: pd.DataFrame(np.random.default_rng(0).random(shape))
{setup}
start = time.perf_counter()
try:
    {call}
    sys.exit("not refused")
except sc.DataError as error:
    assert "GB of memory" in str(error), error
    print(time.perf_counter() - start)
"""
TIMES = "d = noise(40_000, 2).assign(e=np.arange(40_000) % 3 > 0); x, y = (0, 'e'), (1, 'e')"
CALLS = {
    "`corr` of 50,000 columns": ("d = noise(50, 50_000)", "sc.corr(d)"),
    "`cca` of 50,000 columns": ("d = noise(50, 50_000)", "sc.cca(d, [0], d.columns[1:], ridge=1)"),
    "Standard errors of a `cca` of 600 variables": (
        "d = noise(2000, 600); f = sc.cca(d, [0, 1], d.columns[2:], method='pearson')",
        "f.std_errors",
    ),
    "A surface of 40,000 rows": (TIMES, "sc.bivariate_survival(d, x, y)"),
    "10⁹ bootstrap resamples": ("f = sc.spearman(noise(50, 2), 0, 1)", "f.bootstrap(10**9)"),
    "10⁹ permutations": (
        "f = sc.spearman(noise(50, 2), 0, 1)",
        "f.test('permutation', n_resamples=10**9)",
    ),
    "10⁹ orderings of `max_pillai`": (
        "d = noise(50, 2)",
        "sc.max_pillai(d, 0, 1, n_orderings=10**9)",
    ),
    "`max_pillai` of weights that add to 10⁹": (
        "d = noise(50, 2).assign(n=2 * 10**7)",
        "sc.max_pillai(d, 0, 1, weights='n')",
    ),
    "Permuting weights that add to 10⁹": (
        "f = sc.spearman(noise(50, 2).assign(n=2 * 10**7), 0, 1, weights='n')",
        "f.test('permutation')",
    ),
    "`max_pillai` of 1,000 columns of 100,000 rows": (
        "d = pd.DataFrame(np.random.default_rng(0).integers(0, 3, (10**5, 1000), np.int8))",
        "sc.max_pillai(d, d.columns[:500], d.columns[500:])",
    ),
    "`corr` of 100 million cells": (
        "d = pd.DataFrame(np.ones((10**6, 100), np.int8))",
        "sc.corr(d)",
    ),
    "`survival_pca` of 3,500 events": (
        "d = noise(50, 3500).assign(e=1)",
        "sc.survival_pca(d, [(k, 'e') for k in range(3500)], time=0.5)",
    ),
    "The Wald test of 3,600 correlations": (
        "d = noise(10**4, 120); f = sc.cca(d, d.columns[:60], d.columns[60:], method='pearson')",
        "f.test('wald')",
    ),
    "A factor of 10,000 levels in 100,000 rows": (
        "d = noise(10**5, 2).assign(f=pd.Categorical(np.arange(10**5) % 10**4))",
        "sc.spearman(d, 0, 1, adjust='f')",
    ),
    "An Arrow table of 200 million rows": (
        "import pyarrow as pa; "
        "d = pa.table({'x': pa.chunked_array([pa.array(range(10**5))] * 2000)})",
        "sc.corr(d)",
    ),
}


def parquet(path):
    block = pa.table({"x": np.zeros(10**7, np.int8), "y": np.zeros(10**7, np.int8)})
    with pq.ParquetWriter(path, block.schema) as writer:
        for _ in range(20):
            writer.write_table(block)


def workbook(path, dimension=True):
    letters = [a + b for a in "ABCD" for b in "ABCDEFGHIJKLMNOPQRSTUVWXY"]
    row = "".join(f'<c r="{column}#"><v>1.5</v></c>' for column in letters)
    with (
        zipfile.ZipFile(TEMPLATES / "dur_hmm.xlsx") as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            if name.endswith("sheet1.xml"):
                rows = (f'<row r="#">{row}</row>'.replace("#", str(k)) for k in range(1, 10**5 + 1))
                stated = '<dimension ref="A1:DY100000"/>' * dimension
                content = f"<worksheet>{stated}<sheetData>{''.join(rows)}</sheetData></worksheet>"
            new.writestr(name, content)


def text(path):
    with gzip.open(path, "wb", 1) if path.suffix == ".gz" else path.open("wb") as file:
        file.write(b"x,y\n" + b"1,2\n" * 25 * 10**6)


def rds(path):
    raw = gzip.decompress((TEMPLATES / "na_real.rds").read_bytes())
    column = struct.pack(">ii", 14, 12)
    head, *parts = raw.split(column)
    with gzip.open(path, "wb", 1) as file:
        file.write(head)
        for part in parts:
            file.write(struct.pack(">ii", 14, 2 * 10**7) + bytes(16 * 10**7) + part[96:])


def open_document(path):
    row = b"<table:table-row>" + b'<table:table-cell office:value="1.5"/>' * 100
    start = b"<table:table-row"
    with (
        zipfile.ZipFile(TEMPLATES / "plain.ods") as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            rows = (row + b"</table:table-row>") * 10**5 if name == "content.xml" else b""
            new.writestr(name, old.read(name).replace(start, rows + start, 1))


def table(write):
    return lambda path: write(pd.DataFrame(np.ones((250_000, 100))).add_prefix("v"), str(path))


FILES = {
    "Parquet, 200 million rows": ("a.parquet", parquet),
    "A workbook of 10 million cells": ("a.xlsx", workbook),
    "The same, stating no dimension": ("b.xlsx", lambda path: workbook(path, False)),
    "The same, as OpenDocument": ("a.ods", open_document),
    "CSV, 50 million cells": ("a.csv", text),
    "The same, gzipped": ("a.csv.gz", text),
    "RDS, 60 million cells": ("a.rds", rds),
    "Stata, 25 million cells": ("a.dta", table(pd.DataFrame.to_stata)),
    "SPSS, 25 million cells": ("a.sav", table(pyreadstat.write_sav)),
    "SAS transport, 25 million cells": ("a.xpt", table(pyreadstat.write_xport)),
}


def report(what, setup, call):
    code = RUN.format(cap=CAP, setup=setup, call=call)
    command = [sys.executable, "-c", code]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
        failure = done.stderr.strip().rpartition("\n")[2]
        outcome = f"{float(done.stdout):.2f} s" if done.stdout else failure
    except subprocess.TimeoutExpired:
        outcome = f"not refused in {PATIENCE} s"
    print(f"| {what} | {outcome} |", flush=True)


if __name__ == "__main__":
    print("| Job | Refused after |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for what, (name, write) in FILES.items():
            write(path := Path(folder, name))
            report(what, "", f"sc.read_table({str(path)!r})")
            if name == "a.parquet":
                report("The same, given to `screen`", "", f"sc.screen({str(path)!r}, 'x')")
            path.unlink()
    for what, (setup, call) in CALLS.items():
        report(what, setup, call)
