"""Fuzz a file reader: guided by coverage if atheris is installed, and by seeded changes if not.

From the repository's root: python tools/fuzz_readers.py text|workbook|matrix [SECONDS [INPUT]]
An input that fails is written to the current folder; give it as INPUT to run it again.
"""

import os
import random
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

try:
    import atheris
except ImportError:
    atheris = None

sys.path.insert(0, "tests")
with atheris.instrument_imports(include=["survcca.io"]) if atheris else nullcontext():
    import fuzzing

MOST_KEPT = 2000


def mutate(raw: bytes, most: int, seed: int) -> bytes:
    """Blind changes seldom leave XML readable, so every other one knows the format."""
    if seed % 2:
        return atheris.Mutate(raw, most)
    return fuzzing.mutated(raw, random.Random(seed))[:most]


def guided(reader: str, seconds: str, folder: Path) -> None:
    corpus, words = folder / "corpus", folder / "words"
    corpus.mkdir()
    for number, seed in enumerate(fuzzing.seeds(reader)):
        (corpus / str(number)).write_bytes(seed)
    escaped = ("".join(f"\\x{byte:02x}" for byte in word[:60]) for word in fuzzing.WORDS)
    words.write_text("".join(f'"{word}"\n' for word in escaped))
    flags = [f"-max_total_time={seconds}", f"-dict={words}", "-timeout=30", "-print_final_stats=1"]
    atheris.Setup(
        [sys.argv[0], *flags, str(corpus)],
        lambda raw: fuzzing.reads(reader, raw, folder / "table"),
        custom_mutator=mutate,
    )
    atheris.Fuzz()


def unguided(reader: str, seconds: str, folder: Path) -> None:
    """Inputs that still read are changed again, so that faults pile up."""
    rng = random.Random(0)
    seeds = fuzzing.seeds(reader)
    kept = list(seeds)
    n_inputs = 0
    n_read = 0
    end = time.monotonic() + float(seconds)
    while time.monotonic() < end:
        raw = fuzzing.mutated(rng.choice(rng.choice([seeds, kept])), rng)
        n_inputs += 1
        try:
            was_read = fuzzing.reads(reader, raw, folder / "table")
        except Exception:
            Path(f"crash-{reader}-{n_inputs}").write_bytes(raw)
            raise
        if was_read:
            n_read += 1
            kept = [*kept[-MOST_KEPT:], raw]
    print(f"{reader}: {n_inputs:,} inputs, of which {n_read:,} were read and the rest refused")


os.environ.setdefault("SURVCCA_MAX_GB", "1")  # within the fuzzer's own limit on memory
reader, seconds, *again = sys.argv[1:] + ["600"] * (len(sys.argv) == 2)
with tempfile.TemporaryDirectory() as name:
    if again:
        print(fuzzing.reads(reader, Path(again[0]).read_bytes(), Path(name, "table")))
    else:
        (guided if atheris else unguided)(reader, seconds, Path(name))
