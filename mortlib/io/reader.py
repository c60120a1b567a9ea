"""Read users' files."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from mortlib.core.advice import warn
from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.labels import label
from mortlib.errors import DataError
from mortlib.io import contents, hld, hmdfolder, provenance
from mortlib.io.hmdfolder import Member
from mortlib.io.tabular.files import Content, File, check_sizes, is_collection, tables_within
from mortlib.io.tabular.options import Options, fold
from mortlib.io.tabular.pieces import Piece
from mortlib.io.tabular.rates import to_rates
from mortlib.io.tabular.tables import NoTableError
from mortlib.io.tabular.trace import Trace

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def read(
    *files: str | Path | pd.DataFrame,
    measure: str | Sequence[str] | None = None,
    columns: Mapping[Any, str] | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | Sequence[str] | None = None,
    sex_codes: Mapping[Any, str] | None = None,
    age_codes: Mapping[Any, str] | None = None,
    per: float | None = None,
    delimiter: str | None = None,
    header_row: int | Sequence[int] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    duplicates: Literal["sum", "first", "last"] | None = None,
    date_ages: bool = False,
    a0: A0Rule = DEFAULT_A0,
) -> xr.Dataset:
    """Read death rates, or deaths and exposures, from files as people save them.

    Most files need no option. Where one is ambiguous, the message names the option to give.
    The columns of a life table are checked against each other, and rates that no human population
    has had are refused.

    Parameters
    ----------
    *files
        HMD text files, folders and zips; the Human Life-Table Database's file; text files and
        workbooks, long or wide; the files of R, Stata and Parquet; DataFrames. They are read
        together, so deaths and exposures, or females and males, can be in separate files.
    measure
        What the rates come from: ``"counts"``, ``"mx"``, ``"qx"`` or ``"lx"``; by default the
        first of these that the files hold. It also names values that have no header. A list has
        one entry for each file, such as ``["deaths", "exposure"]``.
    columns
        The roles of columns, by name or by position from 1, such as ``{"Tote": "deaths"}`` or
        ``{2: "age", 3: "female:mx"}``.
    where
        The rows to keep, by a column and one or more of its values, such as
        ``{"Variant": "Medium"}``. ``"population"`` also chooses among HMD's codes.
    sheet
        The sheets, or R's objects, to read; by default every visible one that has a table.
    sex_codes
        The meaning of codes, such as ``{1: "male", 2: "female"}``.
    age_codes
        The meaning of labels in the age column, such as ``{"newborn": "0", "Razem": "ignore"}``.
    per
        The number of people that rates refer to, such as 1000. With counts, the unit of the
        population.
    delimiter
        The sign between the cells of a text file, or ``"tab"`` or ``"space"``.
    header_row
        The line or lines of the header, from 1; or 0 if there is none.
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
    given = {name: value for name, value in locals().items() if name != "files"}
    return traced_read(Trace(), files, **given)


def traced_read(
    trace: Trace,
    files: Sequence[str | Path | pd.DataFrame],
    *,
    measure: str | Sequence[str] | None = None,
    a0: A0Rule = DEFAULT_A0,
    **given: Any,
) -> xr.Dataset:
    """:func:`read`, leaving in ``trace`` what it found, even if it then refuses the files."""
    check_choice("a0", a0, A0_RULES)
    paths = _paths(files)
    measures = (
        [measure] * len(paths) if measure is None or isinstance(measure, str) else _each(measure)
    )
    if len(measures) != len(paths):
        raise DataError(f"measure lists {len(measures)} measure(s) for {len(paths)} file(s).")
    options = _options(**given)
    pieces = _pieces(paths, [replace(options, measure=m) for m in measures], trace)
    basis = measures[0] if len(set(measures)) == 1 else None
    data, trace.basis = to_rates(pieces, replace(options, measure=basis), a0)
    return label(data.squeeze("population") if data.sizes.get("population") == 1 else data)


def _options(**given: Any) -> Options:
    def items(name: str) -> list[tuple[str, Any]]:
        return [(fold(key), value) for key, value in _items(name, given.pop(name, None))]

    sheet, header, mark = (given.pop(name, None) for name in ("sheet", "header_row", "delimiter"))
    return Options(
        columns=dict(items("columns")),
        where={name: list(map(fold, _each(values))) for name, values in items("where")},
        sex_codes={code: fold(sex) for code, sex in items("sex_codes")},
        age_codes={code: fold(age) for code, age in items("age_codes")},
        sheets=[] if sheet is None else list(map(fold, _each(sheet))),
        header_rows=[] if header is None else _each(header),
        delimiter=None if mark is None else _DELIMITERS.get(str(mark).lower(), str(mark)),
        **given,
    )


def _each(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple | set | range) else [values]


def _items(name: str, mapping: Mapping[Any, Any] | None) -> list[tuple[Any, Any]]:
    if mapping is not None and not isinstance(mapping, Mapping):
        raise DataError(f"{name} must be a dict, not {mapping!r}.")
    return list((mapping or {}).items())


def _paths(files: Sequence[str | Path | pd.DataFrame]) -> list[Path | pd.DataFrame]:
    if not files:
        raise DataError("Name at least one file, folder or zip to read.")
    return [file if isinstance(file, pd.DataFrame) else _path(file) for file in files]


def _path(file: object) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise DataError(
            f"read takes paths or DataFrames, one by one, not a {type(file).__name__}. as_data "
            "takes arrays and Series."
        )
    path = Path(os.path.expanduser(file))  # noqa: PTH111
    if not str(file) or not path.exists():
        raise DataError(f"There is no file or folder {str(file)!r}.")
    return path


def _pieces(paths: list[Path | pd.DataFrame], own: list[Options], trace: Trace) -> list[Piece]:
    sources = list(_sources(paths, own, trace))
    files = [s.file if isinstance(s, Member) else s for s, _ in sources]
    if files := [file for file in files if isinstance(file, File)]:
        check_sizes(files)
    named = [File(path) for path in paths if isinstance(path, Path)]
    pieces, skipped = trace.pieces, []
    for at, (source, options) in enumerate(sources, 1):
        if isinstance(source, pd.DataFrame):
            name = f"DataFrame {at}" if len(sources) > 1 else "The DataFrame"
            if hld.is_frame(source):
                pieces += _of_hld(source.to_csv(index=False).splitlines(), name, options, trace)
            else:
                pieces += contents.of_frame(source, name, options, trace)
        elif isinstance(source, Member):
            content = Content(f"{source.code}/{source.name}", source.recorded())
            pieces += contents.of_file(content, options, trace, source.code)
        else:
            content = Content(source.name, source)
            try:
                if hld.is_header(content.head):
                    with content.text(hld.ENCODING) as lines:
                        pieces += _of_hld(lines, source.name, options, trace)
                else:
                    pieces += contents.of_file(content, options, trace)
                if content.sha256:  # a long file that ``where`` passed over was never read
                    provenance.record_hash(source.name, content.sha256, "own")
            except NoTableError as error:
                if source in named:
                    raise
                skipped.append((source.name, error))
    if skipped and not pieces:
        raise skipped[0][1]
    if skipped:
        warn(f"{len(skipped)} file(s) with no table by age are left out, such as {skipped[0][0]}.")
    for releases in trace.releases.values():
        hmdfolder.check_releases(releases)
    trace.check(own[0])
    if not pieces:
        cause = "None has all the values asked for at once" if own[0].where else "Check the labels"
        raise DataError(f"No rows are left to read. {cause}.")
    return pieces


def _of_hld(lines: Iterable[str], name: str, options: Options, trace: Trace) -> list[Piece]:
    """The chosen tables of the Human Life-Table Database, read as any tidy table is."""
    chosen = hld.select(lines, name, options.where)
    for column, labels in chosen.labels.items():
        trace.values.setdefault(column, set()).update(labels)
    if chosen.rows.empty:
        return []
    name += " (the chosen rows)"  # a later message counts its lines among these
    pieces = contents.of_frame(chosen.rows, name, replace(options, where={}), trace)
    trace.sources[-1].form = "the Human Life-Table Database, with its columns renamed"
    return pieces


def _sources(
    paths: list[Path | pd.DataFrame], own: list[Options], trace: Trace
) -> Iterator[tuple[File | Member | pd.DataFrame, Options]]:
    """Plain files, the tables in folders and zips, and the best files of HMD downloads."""
    found: list[Member] = []
    for path, options in zip(paths, own, strict=True):
        if isinstance(path, pd.DataFrame):
            yield path, options
        elif not is_collection(path):
            yield File(path), options
        elif names := hld.members(path):
            yield from ((File(path, name), options) for name in names)
        elif members := hmdfolder.by_title(path, own[0].measure):
            found += members
        else:
            yield from ((file, options) for file in tables_within(path))
    if found:
        trace.values["population"] = {member.code for member in found}
        wanted = own[0].where.get("population")
        found = [member for member in found if wanted is None or fold(member.code) in wanted]
    if found:
        members = hmdfolder.best(hmdfolder.latest(found), own[0].measure)
        if lacking := sorted({m.code for m in found} - {m.code for m in members}):
            warn(f"{', '.join(lacking)}: left out, for want of the files that the others have.")
        yield from ((member, own[0]) for member in members)
