"""Write a file whole or not at all."""

import errno
import os
import secrets
import shutil
from pathlib import Path

_DESCRIPTORS = "/dev", "/dev/fd", "/proc/self/fd"


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a file, in UTF-8 if it is text. An `OSError` names `path`.

    The content goes into a draft beside the file, which takes the file's place once it is
    complete. So a full disk or an interruption leaves any earlier file as it was.
    """
    if isinstance(content, str):
        content = content.encode("utf-8", "backslashreplace")
    target = Path(path).expanduser()
    try:
        if is_stream(target):
            with target.open("ab") as stream:
                stream.write(content)
        else:
            _replace(target.resolve(), content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def is_stream(path: Path) -> bool:
    """Whether a path is a pipe, a device or an open descriptor, none of which can be replaced.

    /dev/stdout is one even when it leads to a file, which the shell holds open.
    """
    if not path.exists() or path.is_dir():
        return False
    return not path.is_file() or path.absolute().parent.as_posix() in _DESCRIPTORS


def _replace(target: Path, content: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
