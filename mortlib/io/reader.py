"""Read users' files."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.labels import as_data
from mortlib.errors import DataError, DataWarning
from mortlib.io import hmdfolder, provenance
from mortlib.io.hmdfolder import Member
from mortlib.io.tabular.files import File, check_sizes, is_collection, tables_within
from mortlib.io.tabular.options import Options, fold
from mortlib.io.tabular.pieces import Piece
from mortlib.io.tabular.rates import to_rates
from mortlib.io.tabular.tables import NoTableError, Seen, read_file


def read(
    *files: str | Path,
    measure: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | Sequence[str] | None = None,
    sex_codes: Mapping[Any, str] | None = None,
    per: float | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    duplicates: Literal["sum", "first", "last"] | None = None,
    date_ages: bool = False,
    a0: A0Rule = DEFAULT_A0,
) -> xr.Dataset:
    """Read death rates, or deaths and exposures, from files as people save them.

    Most files need no option. Where one is ambiguous, the message names the option to give.

    Parameters
    ----------
    *files
        HMD text files, folders and zips; CSV, TSV and xlsx tables, long or wide. They are read
        together, so deaths and exposures, or females and males, can be in separate files.
    measure
        What the rates come from: ``"counts"``, ``"mx"``, ``"qx"`` or ``"lx"``; by default the
        first of these that the files hold. It also names values that have no header. A list has
        one entry for each file, such as ``["deaths", "exposure"]``.
    columns
        The roles of columns with unusual names, such as ``{"Tote": "deaths"}``.
    where
        The rows to keep, by a column and one or more of its values, such as
        ``{"Variant": "Medium"}``. ``"population"`` also chooses among HMD's codes.
    sheet
        The sheet or sheets to read; by default every visible one that has a table.
    sex_codes
        The meaning of codes, such as ``{1: "male", 2: "female"}``.
    per
        The number of people that rates refer to, such as 1000. With counts, the unit of the
        population.
    decimal
        The decimal mark, where the numbers do not show it.
    encoding
        The encoding of text files that have no byte-order mark.
    duplicates
        Sum the counts of repeated rows, or keep the first or the last.
    date_ages
        Turn ages that a spreadsheet made into dates back into groups: ``4-Jan`` into 1-4.
    a0
        The life table's rule, by which ``qx`` or ``lx`` becomes ``mx``; see :func:`life_table`.

    Returns
    -------
    xarray.Dataset
        ``mx``, with ``deaths`` and ``exposure`` or a life table's own ``ex`` where known. ``sex``
        and ``year`` are dimensions if the files name them, and ``population`` if they hold
        several. Zeros and missing values stay as they are.

    Examples
    --------
    >>> import tempfile
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().mx.sel(sex="female", year=[2018, 2019])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "female death rates.csv")
    ...     usa.to_pandas().to_csv(path, sep=";", decimal=",")
    ...     data = ml.read(path)
    >>> dict(data.sizes), data.sex.item()
    ({'sex': 1, 'year': 2, 'age': 111}, 'female')
    """
    check_choice("a0", a0, A0_RULES)
    paths = _paths(files)
    measures = _each(measure) if measure is not None and not isinstance(measure, str) else None
    if measures is not None and len(measures) != len(paths):
        raise DataError(f"measure lists {len(measures)} measure(s) for {len(paths)} file(s).")
    options = Options(
        measure=measure if isinstance(measure, str) else None,
        columns={fold(name): role for name, role in _items("columns", columns)},
        where={fold(name): list(map(fold, _each(v))) for name, v in _items("where", where)},
        sheets=[] if sheet is None else list(map(fold, _each(sheet))),
        sex_codes={fold(code): fold(sex) for code, sex in _items("sex_codes", sex_codes)},
        per=per,
        decimal=decimal,
        encoding=encoding,
        duplicates=duplicates,
        date_ages=date_ages,
    )
    own = [replace(options, measure=m) for m in measures] if measures else [options] * len(paths)
    pieces = _pieces(paths, own)
    chosen = {each.measure for each in own}
    basis = chosen.pop() if len(chosen) == 1 else None
    data = as_data(to_rates(pieces, replace(options, measure=basis), a0))
    return data.squeeze("population") if data.sizes.get("population") == 1 else data


def _each(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple | set | range) else [values]


def _items(name: str, mapping: Mapping[Any, Any] | None) -> list[tuple[Any, Any]]:
    if mapping is not None and not isinstance(mapping, Mapping):
        raise DataError(f"{name} must be a dict, not {mapping!r}.")
    return list((mapping or {}).items())


def _paths(files: Sequence[str | Path]) -> list[Path]:
    if not files:
        raise DataError("Name at least one file, folder or zip to read.")
    for file in files:
        if not isinstance(file, str | os.PathLike):
            raise DataError(
                f"read takes paths, one by one, not a {type(file).__name__}. A DataFrame needs no "
                "reading: see as_data."
            )
        if not str(file) or not Path(os.path.expanduser(file)).exists():  # noqa: PTH111
            raise DataError(f"There is no file or folder {str(file)!r}.")
    return [Path(os.path.expanduser(file)) for file in files]  # noqa: PTH111


def _pieces(paths: list[Path], own: list[Options]) -> list[Piece]:
    seen = Seen()
    sources = list(_sources(paths, own, seen))
    if sources:
        check_sizes([s.file if isinstance(s, Member) else s for s, _ in sources])
    pieces, skipped = [], []
    for source, options in sources:
        if isinstance(source, Member):
            name = f"{source.code}/{source.name}"
            pieces += read_file(source.recorded(), name, options, seen, source.code)
            continue
        content = source.content()
        try:
            pieces += read_file(content, source.name, options, seen)
            provenance.record(source.name, content, "own")
        except NoTableError as error:
            if source.inside is None and source.path in paths:
                raise
            skipped.append((source.name, error))
    if skipped and not pieces:
        raise skipped[0][1]
    if skipped:
        message = (
            f"{len(skipped)} file(s) with no table by age are left out, such as {skipped[0][0]}."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
    seen.check(own[0])
    if not pieces:
        raise DataError("No rows are left to read. Check --where (where=) and the labels.")
    return pieces


def _sources(
    paths: list[Path], own: list[Options], seen: Seen
) -> Iterator[tuple[File | Member, Options]]:
    """Plain files, the tables in folders and zips, and the best files of HMD downloads."""
    downloads: dict[tuple[str, str], Member] = {}
    for path, options in zip(paths, own, strict=True):
        if not is_collection(path):
            yield File(path), options
        elif found := hmdfolder.index([path]):
            downloads = found | downloads
        else:
            yield from ((file, options) for file in tables_within(path))
    if downloads:
        seen.values["population"] = {code for code, _ in downloads}
        wanted = own[0].where.get("population")
        downloads = {k: m for k, m in downloads.items() if wanted is None or fold(k[0]) in wanted}
    if downloads:
        members = hmdfolder.best(downloads, own[0].measure)
        if lacking := sorted({code for code, _ in downloads} - {m.code for m in members}):
            message = f"{', '.join(lacking)}: left out, for want of the files that the others have."
            warnings.warn(message, DataWarning, stacklevel=4)
        yield from ((member, own[0]) for member in members)
