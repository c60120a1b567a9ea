"""Read users' files."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd
import xarray as xr

from mortlib.core.advice import Doubt, Refusal, collecting_doubts
from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.labels import label
from mortlib.core.schedules import table_for
from mortlib.errors import DataError, warn
from mortlib.io import contents, hld, hmdfolder, provenance
from mortlib.io.assemble.pieces import Piece
from mortlib.io.assemble.rates import to_rates
from mortlib.io.formats import datafiles
from mortlib.io.formats.files import Content, File, check_sizes, is_collection, tables_within
from mortlib.io.formats.ranges import parse_range
from mortlib.io.hmdfolder import Member
from mortlib.io.layout.tables import NoTableError
from mortlib.io.options import Options
from mortlib.io.spelling import fold
from mortlib.io.trace import Trace
from mortlib.io.trials import Given, Trials, each

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class _Partitioned(NamedTuple):
    """A folder or zip that is one table of Parquet, and the labels of each of its files."""

    name: str
    parts: dict[File, dict[str, str]]


def read(
    *files: str | Path | pd.DataFrame,
    measure: str | Sequence[str] | None = None,
    columns: Mapping[Any, str] | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | Sequence[str] | None = None,
    cells: str | None = None,
    ages: Literal["completed", "reached", "midpoints", "exact"] | None = None,
    sex_codes: Mapping[Any, str] | None = None,
    age_codes: Mapping[Any, str] | None = None,
    per: float | None = None,
    delimiter: str | None = None,
    header_row: int | Sequence[int] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    duplicates: Literal["sum", "sum-deaths", "first", "last"] | None = None,
    date_ages: bool = False,
    a0: A0Rule = DEFAULT_A0,
) -> xr.Dataset:
    """Read death rates, or deaths and exposures, from files as people save them.

    Most files need no option. Where one is ambiguous, the message names the options to give,
    which have been tried on the file.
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
    cells
        The table's range in a spreadsheet's notation, such as ``"B8:F108"``; also for text files.
        ``columns`` then counts from the range's first column, or takes the sheet's letters. With
        both, nothing is searched for, but the checks are kept.
    ages
        What the ages mean: ``"completed"`` years, the age ``"reached"`` by the end of the year, or
        the ``"midpoints"`` of groups. ``"exact"`` says that an interval such as ``(5,10]`` runs
        from the fifth birthday to the tenth. By default, headers, titles and labels decide.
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
        Sum the counts of repeated rows, or keep the first or the last. ``"sum-deaths"`` is for
        rows by cause of death: it sums their deaths, and counts their population once.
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
    return traced_read(Trace(), files, given)


def traced_read(
    trace: Trace,
    files: Sequence[str | Path | pd.DataFrame],
    given: Given,
    check: Callable[[xr.Dataset], object] | None = None,
) -> xr.Dataset:
    """:func:`read`, leaving in ``trace`` what it found, even if it then refuses the files.

    ``check`` is what the caller will ask of the data. Advice is given only if that passes too.
    """

    def trial(options: Given) -> xr.Dataset:
        data = _read_once(Trace(), files, **options)
        table_for(data["mx"], DEFAULT_A0, to_death=False)  # refuses a gap between the ages
        if check:
            check(data)
        return data

    trials = Trials(trial, given)
    doubts: list[Doubt] = []
    try:
        with collecting_doubts(doubts):
            data = _read_once(trace, files, **given)
    except DataError as refusal:
        for message, _ in doubts:
            warn(message)
        if not isinstance(refusal, Refusal):
            raise
        has_cells = trace.has_cells() and not all(isinstance(file, pd.DataFrame) for file in files)
        raise DataError(trials.message(refusal, has_cells=has_cells), cells=refusal.cells) from None
    for message in dict.fromkeys(map(trials.warning, doubts)):
        warn(message)
    return data


def _read_once(
    trace: Trace,
    files: Sequence[str | Path | pd.DataFrame],
    *,
    measure: str | Sequence[str] | None = None,
    a0: A0Rule = DEFAULT_A0,
    **given: Any,
) -> xr.Dataset:
    check_choice("a0", a0, A0_RULES)
    paths = _paths(files)
    measures = each(measure)
    if measure is None or isinstance(measure, str):  # it holds for every file
        measures *= len(paths)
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
    cells = given.pop("cells", None)
    return Options(
        cells=None if cells is None else parse_range(cells),
        columns=dict(items("columns")),
        where={name: list(map(fold, each(values))) for name, values in items("where")},
        sex_codes={code: fold(sex) for code, sex in items("sex_codes")},
        age_codes={code: fold(age) for code, age in items("age_codes")},
        sheets=[] if sheet is None else list(map(fold, each(sheet))),
        header_rows=[] if header is None else each(header),
        delimiter=None if mark is None else _DELIMITERS.get(str(mark).lower(), str(mark)),
        **given,
    )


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
    """The pieces of all the files. Each has its ``own`` options, which differ in the measure."""
    sources = list(_sources(paths, own, trace))
    files = [s.file if isinstance(s, Member) else s for s, _ in sources]
    if files := [file for file in files if isinstance(file, File)]:
        check_sizes(files)
    named = [File(path) for path in paths if isinstance(path, Path)]
    pieces, skipped = trace.pieces, []
    for at, (source, options) in enumerate(sources, 1):
        if isinstance(source, pd.DataFrame):
            name = f"DataFrame {at}" if len(sources) > 1 else "The DataFrame"
            pieces += contents.of_frame(source, name, options, trace)
        elif isinstance(source, _Partitioned):
            check_sizes(list(source.parts))
            frame = datafiles.joined(source.parts, source.name)
            pieces += contents.of_frame(frame, source.name, options, trace)
            for file, labels in source.parts.items():
                folders = "/".join(f"{key}={value}" for key, value in labels.items())
                provenance.record(f"{folders}/{file.name}", file.content(), "own")
        elif isinstance(source, Member):
            content = Content(f"{source.code}/{source.name}", source.recorded())
            pieces += contents.of_file(content, options, trace, source.code)
        else:
            content = Content(source.name, source)
            try:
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
        raise Refusal(f"No rows are left to read. {cause}.")
    return pieces


def _sources(
    paths: list[Path | pd.DataFrame], own: list[Options], trace: Trace
) -> Iterator[tuple[File | Member | _Partitioned | pd.DataFrame, Options]]:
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
            labels = {file: datafiles.partition_of(file, path) for file in tables_within(path)}
            yield from ((file, options) for file in labels if not labels[file])
            if parts := {file: labels[file] for file in labels if labels[file]}:
                yield _Partitioned(path.name, parts), options
    if found:
        trace.values["population"] = {member.code for member in found}
        wanted = own[0].where.get("population")
        found = [member for member in found if wanted is None or fold(member.code) in wanted]
    if found:
        members = hmdfolder.best(hmdfolder.latest(found), own[0].measure)
        if lacking := sorted({m.code for m in found} - {m.code for m in members}):
            warn(f"{', '.join(lacking)}: left out, because they lack files that the others have.")
        yield from ((member, own[0]) for member in members)
