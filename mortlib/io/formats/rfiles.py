"""The tables in R's files, with the meanings that the packages StMoMo and demography give them."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.labels import SEXES
from mortlib.errors import warn
from mortlib.io.formats import files, limits

_PACKINGS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
Tables = Iterator[tuple[str, pd.DataFrame]]


def frames_in(content: bytes, name: str) -> dict[str, pd.DataFrame]:
    """The data frames and labelled matrices of an rds or rda file, by their names."""
    return dict(_tables(_objects(content, name), "", name))


def _objects(content: bytes, name: str) -> Any:
    """The one object of an rds file, or the vectors and lists of a workspace by their names."""
    from rdata import conversion, parser

    unpacked = _unpacked(content, name)
    suffix = ".rda" if unpacked.startswith(b"RD") else ".rds"
    sequences = _counted_sequences(parser.DEFAULT_ALTREP_MAP, name, len(content))
    classes = {**conversion.DEFAULT_CLASS_MAP, "Date": _dates, "POSIXct": _times}
    with warnings.catch_warnings(action="ignore"):  # of classes that have no constructor
        parsed = parser.parse_data(unpacked, extension=suffix, altrep_constructor_dict=sequences)

        def converted(part: Any) -> Any:
            limits.check_unpacked(name, len(content), text=_padded_text(part))
            return conversion.convert(replace(parsed, object=part), classes)

        if suffix == ".rds":
            return converted(parsed.object)
        objects, entry = {}, parsed.object
        while entry.tag is not None:  # a chain of names and objects
            found, following = entry.value
            if found.info.type.name in ("VEC", "REAL", "INT"):
                objects[converted(entry.tag)] = converted(found)
            entry = following
    return objects


def _padded_text(root: Any) -> int:
    """The letters in an object's strings, once NumPy pads each to the longest of its vector."""
    from rdata.parser import RObject, RObjectType

    letters = 0
    waiting = [root]
    environments = set()
    while waiting:
        part = waiting.pop()
        if not isinstance(part, RObject) or id(part) in environments:
            continue
        waiting += [part.attributes, part.tag, part.referenced_object]
        if part.info.type == RObjectType.STR:
            longest = max((len(string.value or b"") for string in part.value), default=0)
            letters += longest * len(part.value)
        elif part.info.type == RObjectType.ENV:
            environments.add(id(part))  # since one may refer to itself
            waiting += [part.value.frame, part.value.hash_table, part.value.enclosure]
        elif isinstance(part.value, list | tuple):
            waiting.extend(part.value)
    return letters


def _unpacked(content: bytes, name: str) -> bytes:
    for start, opener in _PACKINGS.items():
        if content.startswith(start):
            with files.unpacking(name), opener(io.BytesIO(content)) as stream:
                return files.read_all(stream, name, limits.most_bytes(len(content)))
    return content


def _counted_sequences(constructors: Mapping[bytes, Any], name: str, size: int) -> dict[bytes, Any]:
    """R saves a sequence such as ``1:30000000`` by its length, which is checked here first."""
    cells = 0

    def expand(kind: bytes, state: Any) -> Any:
        nonlocal cells
        cells += int(state.value[0])
        limits.check_unpacked(name, size, cells=cells)
        return constructors[kind](state)

    counted = {kind: partial(expand, kind) for kind in (b"compact_intseq", b"compact_realseq")}
    return {**constructors, **counted}


def _dates(days: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    return pd.to_datetime(np.ma.asarray(days, float).filled(np.nan).ravel(), unit="D").to_numpy()


def _times(seconds: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """The nearest day, since midnight on 1 January is still 31 December in some time zones."""
    return _dates(np.floor(seconds / 86_400 + 14 / 24), attributes)


def _tables(found: Any, title: str, name: str) -> Tables:
    if isinstance(found, pd.DataFrame):
        yield title, found
    elif isinstance(found, xr.DataArray) and found.ndim in (1, 2):
        yield title, _matrix(found)
    elif isinstance(found, Mapping) and {"Dxt", "Ext", "type"} <= found.keys():
        yield from _stmomo(found, title, name)
    elif isinstance(found, Mapping) and {"rate", "pop", "type"} <= found.keys():
        yield from _demogdata(found, title, name)
    elif isinstance(found, Mapping):
        for key, part in found.items():
            yield from _tables(part, f"{title} {key}".strip(), name)


def _matrix(values: xr.DataArray, **labels: str) -> pd.DataFrame:
    """A matrix; with ``labels``, as a table of ages down that has a column for each label."""
    frame = pd.DataFrame(values.to_pandas()).rename_axis(index=None, columns=None)
    if labels:
        frame = frame.rename_axis("age").assign(**labels).set_index(list(labels), append=True)
    return frame


def _stmomo(data: Mapping[str, Any], title: str, name: str) -> Tables:
    """Initial exposure counts those who die for a whole year: central = initial - deaths / 2."""
    deaths, exposure = data["Dxt"], data["Ext"]
    if data["type"][0] == "initial":
        exposure = exposure - deaths.values / 2
        warn(
            f"{name} has initial exposures, so half the deaths are taken off to give person-years."
        )
    series = str(data.get("series", [""])[0]).lower()
    sex = {"sex": series} if series in SEXES else {}
    yield f"{title} Dxt".strip(), _matrix(deaths, **sex)
    yield f"{title} Ext".strip(), _matrix(exposure, **sex)


def _demogdata(data: Mapping[str, Any], title: str, name: str) -> Tables:
    if data["type"][0] != "mortality":
        warn(f"{name}: data of the type {str(data['type'][0])!r} are left out.")
        return
    yield from _tables(data["rate"], f"{title} rate".strip(), name)
    if isinstance(data["pop"], Mapping):
        warn(f"{name}: pop is taken as the exposure, and the deaths as rate times pop.")
        for series, people in data["pop"].items():
            yield f"{title} pop {series}".strip(), _matrix(people, measure="exposure")
