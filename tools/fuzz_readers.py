"""Fuzz a file reader with atheris, which must be installed.

From the repository's root: python tools/fuzz_readers.py text|workbook [SECONDS [INPUT]]
An input that fails is written to the current folder; give it as INPUT to run it again.
"""

import os
import random
import sys
import tempfile
from pathlib import Path

import atheris

sys.path.insert(0, "tests")
with atheris.instrument_imports(include=["survcca.io"]):
    import fuzzing


def mutate(raw: bytes, most: int, seed: int) -> bytes:
    """Blind changes seldom leave XML readable, so every other one knows the format."""
    if seed % 2:
        return atheris.Mutate(raw, most)
    return fuzzing.mutated(raw, random.Random(seed))[:most]


os.environ.setdefault("SURVCCA_MAX_GB", "1")  # within the fuzzer's own limit on memory
reader, seconds, *again = sys.argv[1:] + ["600"] * (len(sys.argv) == 2)
with tempfile.TemporaryDirectory() as folder:
    corpus, words = Path(folder, "corpus"), Path(folder, "words")
    corpus.mkdir()
    for number, seed in enumerate(fuzzing.seeds(reader)):
        (corpus / str(number)).write_bytes(seed)
    escaped = ("".join(f"\\x{byte:02x}" for byte in word[:60]) for word in fuzzing.WORDS)
    words.write_text("".join(f'"{word}"\n' for word in escaped))
    flags = [f"-max_total_time={seconds}", f"-dict={words}", "-timeout=30", "-print_final_stats=1"]
    atheris.Setup(
        [sys.argv[0], *flags, *(again or [str(corpus)])],
        lambda raw: fuzzing.reads(reader, raw, Path(folder, "table")),
        custom_mutator=mutate,
    )
    atheris.Fuzz()
