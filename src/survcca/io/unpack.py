"""The bytes of a file, which may be compressed, after a check of how many there will be."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from survcca.errors import DataError
from survcca.io.faults import FEWER
from survcca.limits import require_memory
from survcca.words import quoted

_GZIP = b"\x1f\x8b"
_OPENERS: dict[bytes | tuple[bytes, ...], Callable[..., Any]] = {
    _GZIP: gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_CHUNK = 2**20
_MOST_DEFLATED = 1032  # no gzip stream unpacks to more than this many times its size


def load(file: Path, cost: Callable[[bytes, int], float] | None = None) -> bytes:
    """A file's bytes, unpacked; without a `cost`, only its first.

    `cost` gives the memory that reading takes, from the first bytes and the number of them all.
    """
    try:
        raw = _unpacked(file, cost)
    except FileNotFoundError:
        raise DataError(f"There is no file {quoted(str(file))}; check the path.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if cause := getattr(error, "strerror", None):
            raise DataError(f"{cause}; give the path of a file that you can read.") from None
        raise DataError("The compressed file is damaged or cut short; copy it again.") from None
    if not raw:
        raise DataError("The file is empty.")
    return raw


def _unpacked(file: Path, cost: Callable[[bytes, int], float] | None) -> bytes:
    with file.open("rb") as stream:
        start, size = stream.peek(10), file.stat().st_size
        if start.startswith(_GZIP) and size > 18:  # its last field is the unpacked size
            stream.seek(-4, 2)
            size = min(int.from_bytes(stream.read(4), "little"), _MOST_DEFLATED * size)
            stream.seek(0)
        opener = next((how for mark, how in _OPENERS.items() if start.startswith(mark)), None)
        source = stream if opener is None else opener(stream)
        parts, count = [source.read(_CHUNK)], 0
        while cost is not None and parts[-1]:
            count += len(parts[-1])
            if count > size or len(parts) == 1:
                size = max(size, count)
                require_memory(cost(parts[0], size) / 8, f"A file of {size / 1e6:,.0f} MB", FEWER)
            parts.append(source.read(_CHUNK))
    return b"".join(parts)
