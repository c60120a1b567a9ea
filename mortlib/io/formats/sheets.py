"""The sheets of a file. A text file is one sheet, and so is each table of R, Stata or Parquet."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import pandas as pd

from mortlib.errors import DataError
from mortlib.io.formats import datafiles, text, workbook
from mortlib.io.formats.files import Content
from mortlib.io.spelling import fold


@dataclass(frozen=True)
class Sheet:
    """A grid of cells, which can be gone through again and again.

    It has either the ``values`` of a workbook's rows, or ``content`` as text in an ``encoding``.
    ``delimiter`` and ``decimal`` are the marks of that text, where they are known beforehand.
    """

    file: str
    title: str
    form: str
    values: workbook.Values | None = None
    content: Content | None = None
    encoding: str = "utf-8"
    delimiter: str | None = None
    decimal: str | None = None

    @property
    def origin(self) -> str:
        """The sheet as a message names it."""
        return f"{self.file}, sheet {self.title!r}" if self.title else self.file

    @property
    def stem(self) -> str:
        """The file's name without its ending, which may say what the table holds."""
        return PurePosixPath(self.file).stem

    def delimiters(self, given: str | None) -> list[str]:
        """The delimiters to try, the likeliest first. A workbook's is empty."""
        if self.content is None:
            return [""]
        if known := self.delimiter or given:
            return [known]
        with self.content.text(self.encoding) as stream:
            return text.delimiters(text.head_of(stream, self.origin))

    def rows(self, delimiter: str) -> text.Rows:
        """Each row's number and cells."""
        if self.values is not None:
            yield from enumerate(map(workbook.texts, self.values()), 1)
        elif self.content is not None:
            with self.content.text(self.encoding) as stream:
                yield from text.rows_of(
                    text.lines_of(stream, self.origin, delimiter), delimiter, self.origin
                )


def is_text(content: Content) -> bool:
    """Whether a file is neither a workbook nor one of R, Stata or Parquet."""
    return not (
        workbook.is_workbook(content.head) or datafiles.format_of(content.head, content.name)
    )


def of_text(content: Content, encoding: str) -> Sheet:
    """The one sheet of a text file."""
    return Sheet(content.name, "", f"text in {encoding}", content=content, encoding=encoding)


def of_binary(content: Content, chosen: Sequence[str]) -> list[Sheet]:
    """The chosen sheets of a workbook or data file; by default, all that are not hidden."""
    name = content.name
    kind = datafiles.format_of(content.head, name)
    if kind and not workbook.is_workbook(content.head):
        frames = datafiles.frames_in(content.whole(), name, kind)
        return of_frames(frames, name, f"{kind} data", chosen)
    values = workbook.sheets_in(content.whole(), name, hidden=bool(chosen))
    titles = _chosen(list(values), chosen, name)
    return [Sheet(name, title, "a sheet", values[title]) for title in titles]


def of_frames(
    frames: dict[str, pd.DataFrame], name: str, form: str, chosen: Sequence[str]
) -> list[Sheet]:
    """DataFrames by their titles, as if they were saved with tabs."""
    sheets = []
    for title in _chosen(list(frames), chosen, name):
        saved, decimal = datafiles.as_text(frames[title])
        content = Content(name, saved)
        sheets.append(Sheet(name, title, form, content=content, delimiter="\t", decimal=decimal))
    return sheets


def _chosen(titles: list[str], chosen: Sequence[str], name: str) -> list[str]:
    if missing := set(chosen) - set(map(fold, titles)):
        held = ", ".join(map(repr, titles))
        raise DataError(f"{name} has no sheet {min(missing)!r}; it has {held}.")
    return [title for title in titles if not chosen or fold(title) in chosen]
