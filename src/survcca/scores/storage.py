"""The file of a risk score. docs/risk-scores.md describes the format.

A later release that changes the format must raise `VERSION`, and go on reading every earlier one.
"""

import hashlib
import json
import math
import os
import re
from collections.abc import Hashable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from survcca._support import Floats
from survcca._version import __version__
from survcca.data.design import column_of
from survcca.data.surv import Censored, Interval, Level, Surv
from survcca.data.variable import Variable, indicator, label_array
from survcca.errors import DataError
from survcca.model.log_gamma import LARGEST_SHAPE
from survcca.report.files import write_whole
from survcca.scores.tables import Endpoint, Marker, Tables
from survcca.words import quoted

FORMAT = "survcca risk score"
VERSION = 1
_CONTENTS = "number", "duration", "date", "ordered"
_NUMBERS_ALONE = re.compile(r"\[\n[-+.\deE,\s]+\]")


# Names and codes


def _plain(name: Any) -> Any:
    """A label or a code as JSON. A tuple becomes a list, and a time an object."""
    if isinstance(name, Censored):
        given = {field.name: getattr(name, field.name) for field in fields(name)}
        if given.get("censor_at") is None:  # so that the releases without it can read the file
            given.pop("censor_at", None)
        return {type(name).__name__: {key: _plain(value) for key, value in given.items()}}
    if isinstance(name, tuple):
        return [_plain(part) for part in name]
    name = name.item() if isinstance(name, np.number | np.bool_ | np.str_) else name
    if (
        name is None
        or isinstance(name, str | int)
        or (isinstance(name, float) and math.isfinite(name))
    ):
        return name
    raise DataError(
        f"The name or level {quoted(name)} is a {type(name).__name__}, which a score's file cannot "
        "hold. Make it text or a number, and fit again."
    )


def _named(value: Any) -> Hashable:
    if isinstance(value, list):
        return tuple(map(_named, value))
    if not isinstance(value, dict):
        return value
    ((kind, given),) = value.items()
    make = {"Surv": Surv, "Interval": Interval}[kind]
    return make(**{key: _named(own) for key, own in given.items()})


# Writing


def _marker_entry(marker: Marker) -> dict[str, Any]:
    variable = marker.variable
    entry = {"column": _plain(column_of(variable))}
    if isinstance(spec := variable.spec, Level):
        entry |= {
            "levels": _plain(spec.levels),
            "level": spec.position,
            "label": _plain(spec.label),
        }
    elif variable.categories is not None:
        entry["order"] = _plain(tuple(variable.categories))
    entry |= {"content": variable.content, "weight": marker.weight, "linear": marker.linear}
    return entry | {"values": marker.values.tolist(), "scores": marker.scores.tolist()}


def _endpoint_entry(endpoint: Endpoint) -> dict[str, Any]:
    entry = {field.name: getattr(endpoint, field.name) for field in fields(endpoint)}
    entry = {key: np.asarray(value).tolist() for key, value in entry.items() if key != "spec"}
    return {"outcome": _plain(endpoint.spec), **entry}


def _checksum(document: dict[str, Any]) -> str:
    """Of everything else, so that it does not depend on the spacing or on the order of the keys."""
    rest = {key: value for key, value in document.items() if key != "sha256"}
    text = json.dumps(rest, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()


def write(tables: Tables, path: str | os.PathLike[str]) -> None:
    """The new file takes the place of any old one only once it is complete."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"survcca {__version__}",
        "nobs": tables.nobs,
        "offset": tables.offset,
        "cuts": tables.cuts.tolist(),
        "markers": [_marker_entry(marker) for marker in tables.markers],
        "endpoints": [_endpoint_entry(endpoint) for endpoint in tables.endpoints],
    }
    text = json.dumps(document | {"sha256": _checksum(document)}, indent=1, allow_nan=False)
    text = _NUMBERS_ALONE.sub(lambda found: json.dumps(json.loads(found[0])), text)
    try:
        write_whole(path, text + "\n")
    except OSError as error:
        raise DataError(
            f"Cannot write {quoted(os.fspath(path))}: {error.strerror}. Choose another place."
        ) from None


# Reading


def _numbers(values: Any, like: Any = None, increasing: bool = False) -> Floats:
    """Raises `ValueError` unless they are a finite list, as long as any that they go with."""
    array = np.array(values, np.float64)
    is_list = array.ndim == 1 and len(array) == len(values if like is None else like) > 0
    if not (is_list and np.isfinite(array).all()) or (increasing and (np.diff(array) <= 0).any()):
        raise ValueError
    return array


def _content(entry: dict[str, Any]) -> str:
    return _CONTENTS[_CONTENTS.index(entry["content"])]


def _marker(entry: dict[str, Any]) -> Marker:
    column = _named(entry["column"])
    categories = label_array([*map(_named, entry["order"])]) if "order" in entry else None
    variable = replace(Variable.plain(column, np.zeros(0), categories), content=_content(entry))
    if "levels" in entry:
        levels = tuple(map(_named, entry["levels"]))
        position = range(len(levels))[entry["level"]]
        variable = indicator(Level(column, levels, position, _named(entry["label"])), np.zeros(0))
    values = _numbers(entry["values"], increasing=True)
    weight = float(_numbers([entry["weight"]])[0])
    return Marker(
        variable, weight, values, _numbers(entry["scores"], values), entry["linear"] is True
    )


def _endpoint(entry: dict[str, Any]) -> Endpoint:
    spec = _named(entry["outcome"])
    shape, until = _numbers([entry["shape"], entry["until"]]).tolist()
    scores, times = (_numbers(entry[key], increasing=True) for key in ("scores", "times"))
    if not isinstance(spec, Censored) or abs(shape) > LARGEST_SHAPE or len(scores) < 2:
        raise ValueError
    effects, heights = _numbers(entry["effects"], scores), _numbers(entry["heights"], times)
    stepwise = entry["stepwise"] is True
    return Endpoint(spec, shape, scores, effects, times, heights, stepwise, until, _content(entry))


def _tables(document: dict[str, Any]) -> Tables:
    markers = tuple(map(_marker, document["markers"]))
    endpoints = tuple(map(_endpoint, document["endpoints"]))
    offset, nobs = _numbers([document["offset"], document["nobs"]]).tolist()
    if not (markers and endpoints and nobs >= 1):
        raise ValueError
    return Tables(markers, offset, _numbers(document["cuts"]), endpoints, int(nobs))


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError
    return found


def read(path: str | os.PathLike[str]) -> Tables:
    name = quoted(os.fspath(path))
    again = "Get the file again as it was saved."
    try:
        document = json.loads(Path(path).expanduser().read_bytes(), object_pairs_hook=_once_each)
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror}. Check its name.") from None
    except ValueError, RecursionError:
        raise DataError(f"File {name} is cut short, or is not JSON. {again}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"File {name} is not a saved risk score. Give one that save() wrote.")
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise DataError(
            f"File {name} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade survcca."
        )
    try:
        if document["sha256"] != _checksum(document):
            raise ValueError
        return _tables(document)
    except ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError:
        raise DataError(f"File {name} was changed after it was saved. {again}") from None
