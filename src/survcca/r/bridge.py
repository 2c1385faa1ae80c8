"""Call R functions through rpy2. Data cross as values, never as R source text."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module, metadata
from typing import Any, NamedTuple, Protocol

import numpy as np

from survcca.errors import RUnavailableError

_RPY2_FOR_NEW_R, _RPY2_FOR_OLD_R = "rpy2>=3.6", "rpy2>=3.5.17,<3.6"
_ON_GITHUB = {"transCCA": "blangworthy/transCCA", "survPCA": "blangworthy/survPCA"}


class RCallError(RuntimeError):
    """An R function stopped with an error."""

    def __init__(self, function: str, fault: str = "") -> None:
        super().__init__(f"{function} {fault}".strip())
        self.fault = fault


class Call(NamedTuple):
    """An argument that R itself builds, by calling "package::name" on some values."""

    function: str
    args: tuple[Any, ...]


class R(Protocol):
    """What a counterpart needs of R."""

    def version(self, package: str) -> str:
        """Of an R package, or of "R" itself. Raises `RUnavailableError` if it is missing."""

    def call(self, function: str, *args: Any, keep: Sequence[str] = (), **options: Any) -> Any:
        """The value of "package::name": an array, or of a list the arrays named in `keep`.

        "a$b" in `keep` reaches into a nested list. A list without `keep` comes back as a list.
        The option `seed` seeds R's generator for this call alone.
        """


class Routine(NamedTuple):
    """An R function of our own, around the R function `name`. Its `source` is a constant."""

    name: str
    source: str

    def __call__(self, r: R, *args: Any, keep: Sequence[str] = ()) -> Any:
        """Its value. It sees base R alone, so nothing in the user's workspace can mask a name."""
        if (package := self.name.partition("::")[0]) != "base":
            r.version(package)
        code = Call("base::str2expression", (self.source,))
        function = Call("base::eval", (code, Call("base::baseenv", ())))
        try:
            return r.call("base::do.call", function, list(args), keep=keep)
        except RCallError as error:
            raise RCallError(self.name, error.fault) from None


def install_command(package: str) -> str:
    """The R command that installs a package."""
    if package in _ON_GITHUB:
        return f'install.packages("remotes"); remotes::install_github("{_ON_GITHUB[package]}")'
    return f'install.packages("{package}")'


def _why_not(error: Exception) -> str:
    """What to do about an rpy2 that does not start."""
    install = (
        f'pip install --no-cache-dir "{_RPY2_FOR_NEW_R}" for R 4.5 or later, or '
        f'"{_RPY2_FOR_OLD_R}" for an earlier R'
    )
    if isinstance(error, ModuleNotFoundError) and str(error.name).split(".")[0] == "rpy2":
        return f"The R check needs R and rpy2. With R installed, run: {install}."
    home = os.environ.get("R_HOME")
    if not (os.path.isdir(home) if home else shutil.which("R")):
        where = f"in R_HOME ({home})" if home else "on the PATH"
        return (
            f"R was not found {where}. Set R_HOME to its folder, or install it from "
            "https://cran.r-project.org or with: apt install r-base"
        )
    try:
        name = f"rpy2 {metadata.version('rpy2')}"
    except metadata.PackageNotFoundError:
        name = "rpy2"
    return (
        f"{name} does not start with the installed R ({str(error)[:200]}). It may be made or built "
        "for another R. Run: pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects, and then "
        f"{install}."
    )


@cache
def _start() -> Any:
    """rpy2's low-level interface, which has no conversion rules that a user could have changed."""
    # rpy2 puts the system's libraries first, where a worker process can load the wrong libpython.
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        interface = import_module("rpy2.rinterface")
        interface.initr()
    except Exception as error:  # rpy2 and cffi raise half a dozen kinds
        raise RUnavailableError(_why_not(error)) from error
    finally:
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if libraries is None else {"LD_LIBRARY_PATH": libraries})
    return interface


@contextmanager
def _silence() -> Iterator[None]:
    """Keep what R prints off the user's terminal, and its warnings from coming out later."""
    options = _start().baseenv["options"]
    level = options(warn=-1)
    callbacks: Any = import_module("rpy2.rinterface_lib.callbacks")
    before = callbacks.consolewrite_print, callbacks.consolewrite_warnerror
    callbacks.consolewrite_print = callbacks.consolewrite_warnerror = lambda text: None
    try:
        yield
    finally:
        callbacks.consolewrite_print, callbacks.consolewrite_warnerror = before
        options(level)


@contextmanager
def _seeded(seed: int | None) -> Iterator[None]:
    """Seed R's generator, and afterwards put back the user's own state."""
    if seed is None:
        yield
        return
    workspace, name = _start().globalenv, ".Random.seed"
    before = workspace[name] if name in workspace else None
    _run("base::set.seed", seed)
    try:
        yield
    finally:
        del workspace[name]
        if before is not None:
            workspace[name] = before


class LiveR:
    """The R that is installed. It starts at the first call."""

    def version(self, package: str) -> str:
        if package == "R":
            return str(self.call("base::as.character", Call("base::getRversion", ()))[0])
        if not self.call("base::requireNamespace", package, quietly=True)[0]:
            raise RUnavailableError(
                f"The R package {package} is not installed, or does not load. In R, run: "
                f"{install_command(package)}",
                package,
            )
        return str(self.call("base::getNamespaceVersion", package)[0])

    def call(self, function: str, *args: Any, keep: Sequence[str] = (), **options: Any) -> Any:
        with _seeded(options.pop("seed", None)):
            value = _run(function, *args, **options)
        if not keep:
            return _from_r(value)
        return {path: _from_r(_element(function, value, path)) for path in keep}


def _run(function: str, *args: Any, **options: Any) -> Any:
    interface = _start()
    with _silence():
        try:
            found = interface.baseenv["getExportedValue"](*map(_to_r, function.split("::")))
            return found(*map(_to_r, args), **{k: _to_r(v) for k, v in options.items()})
        except interface.embedded.RRuntimeError as error:
            # R's message starts with the call, which here spells out the data.
            cause = " ".join(str(error).split()).partition(" : ")
            raise RCallError(function, f"stopped: {(cause[2] or cause[0])[:300]}") from None


def _element(function: str, value: Any, path: str) -> Any:
    for name in path.split("$"):
        names = list(value.names) if value.names else []
        if name not in names:
            raise RCallError(function, f"returned no {path}; its version may be too new.")
        value = value[names.index(name)]
    return value


def _to_r(value: Any) -> Any:
    """Text, a flag, a `Call`, a list or dict of values, or numbers of any shape. NaN is NA."""
    interface = _start()
    if isinstance(value, Call):
        return _run(value.function, *value.args)
    if isinstance(value, str):
        return interface.StrSexpVector([value])
    if isinstance(value, bool):
        return interface.BoolSexpVector([value])
    if isinstance(value, dict):
        named = _to_r(list(value.values()))
        named.names = interface.StrSexpVector(list(value))
        return named
    if isinstance(value, list):
        return interface.ListSexpVector([_to_r(item) for item in value])
    array = np.asarray(value, np.float64)
    flat = array.flatten("F")
    vector = interface.FloatSexpVector.from_memoryview(flat.data)
    for position in np.flatnonzero(np.isnan(flat)).tolist():
        vector[position] = interface.NA_Real
    if array.ndim > 1:
        vector.do_slot_assign("dim", interface.IntSexpVector(array.shape))
    return vector


def _from_r(value: Any) -> Any:
    interface = _start()
    if isinstance(value, interface.ListSexpVector):
        return [_from_r(item) for item in value]
    if isinstance(value, interface.StrSexpVector):
        return list(value)
    shape = interface.baseenv["dim"](value)
    numbers = interface.baseenv["as.double"](value)
    flat = np.array(numbers.memoryview()) if len(numbers) else np.zeros(0)
    # R's NA is a signalling NaN, which numpy would warn of in arithmetic.
    flat[np.isnan(flat)] = np.nan
    return flat.reshape(tuple(shape), order="F") if shape else flat
