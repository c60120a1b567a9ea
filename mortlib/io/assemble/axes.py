"""The labels of a block's rows, as codes."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mortlib.core.advice import option, warn
from mortlib.errors import DataError
from mortlib.io.cells import words
from mortlib.io.cells.ages import Age, foreign_ages, parse_age, undo_date
from mortlib.io.cells.periods import Period, parse_period
from mortlib.io.layout.block import Block
from mortlib.io.options import Options, fold, shown


class Axis(NamedTuple):
    """Labels, and each cell's position among them. A cell that is left out has the code -1."""

    codes: np.ndarray
    labels: Sequence[Any]


class _LabelError(Exception):
    """A label cannot be read; the caller knows where it stands."""


def axis_of(labels: Sequence[Hashable | None], codes: np.ndarray | None = None) -> Axis:
    """Merge labels that are equal, and leave out those that are None."""
    distinct = {
        label: at for at, label in enumerate(dict.fromkeys(x for x in labels if x is not None))
    }
    recoded = np.array([distinct.get(label, -1) for label in labels], dtype=np.int32)
    return Axis(recoded if codes is None else recoded[codes], list(distinct))


def texts_of(block: Block, at: int, *, fill: bool = True) -> Axis:
    """A column's text, as first spelt. An empty cell repeats the one above, as if merged."""
    codes, distinct = block.labels(at)
    spellings: dict[tuple[str, bool], str] = {}
    measures = at == block.layout.keys.get("measure")

    def spelt(text: str) -> str:
        lived = measures and words.meaning_of(text).measure == "Lx"  # which is not lx
        return spellings.setdefault((fold(text), lived), " ".join(text.split()))

    texts = list(map(spelt, distinct))
    axis = axis_of([text or (None if fill else "") for text in texts], codes)
    if not fill or all(texts):
        return axis
    source = np.maximum.accumulate(np.where(axis.codes < 0, 0, np.arange(len(codes))))
    return Axis(axis.codes[source], axis.labels)


def chosen_rows(block: Block) -> np.ndarray:
    """The rows that ``where`` chooses."""
    keep = np.ones(len(block.lines), dtype=bool)
    for name, at in block.filtered().items():
        codes, texts = texts_of(block, at, fill=at in block.layout.keys.values())
        matches = [fold(text) in block.options.where[name] for text in texts]
        keep &= np.array([*matches, False])[codes]
    return np.flatnonzero(keep)


def row_labels(block: Block, key: str, rows: np.ndarray) -> Axis:
    """The meaning of a key column in the chosen rows."""
    at = block.layout.keys[key]
    codes, texts = texts_of(block, at, fill=key != "age_width")
    _check_copies(block, at)
    codes = codes if len(rows) == len(codes) else codes[rows]
    present = np.bincount(codes + 1, minlength=len(texts) + 1) > 0
    codes, used = (np.cumsum(present, dtype=np.int32) - 1)[codes + 1], np.flatnonzero(present) - 1
    if not any(texts) and key != "age":  # a column that is wholly empty labels nothing
        return Axis(codes * 0, [])
    meanings, known = [], _by_company(block, key, texts)
    for position, code in enumerate(used.tolist()):
        try:
            if code < 0:
                raise _LabelError(f"the column {shown(block.layout.names[at])} is empty.")
            text = texts[code]
            meanings.append(known[text] if text in known else _READERS[key](text, block.options))
        except _LabelError as error:
            line = block.lines[rows[int(np.argmax(codes == position))]]
            raise DataError(f"{block.origin}, line {line}: {error}") from None
    return axis_of(meanings, codes)


def _by_company(block: Block, key: str, texts: Sequence[str]) -> dict[str, Any]:
    """The meanings that labels take from the others in their column, or from their values."""
    options = block.options
    if key == "sex" and words.m_is_female(texts):
        return {t: "female" for t in texts if fold(t) == "m" and "m" not in options.sex_codes}
    if key == "measure":
        roles = block.layout.row_roles
        return {text: None if role == "ignore" else role for text, (role, _) in roles.items()}
    if key != "age":
        return {}
    ages = foreign_ages([options.age_label(text) for text in texts])
    if ages:
        text, age = max(ages.items(), key=lambda pair: (pair[1].form != "bare", pair[1].start))
        meaning = {"open": f"{age.start}+", "bare": str(age.start), "until": f"<{age.end}"}
        label = meaning.get(age.form, f"{age.start}-{age.end}")
        warn(
            f"{block.origin}: {len(ages)} age label(s) have unknown words, and are read by their "
            f"numbers: {shown(text)} as {label}. To confirm or change one, give "
            f"{option('age_codes', {text: label})}."
        )
    return ages


def header_age(text: str, origin: str, options: Options) -> Age | None:
    """The age that heads a column."""
    try:
        return _age(text, options)
    except _LabelError as error:
        raise DataError(f"{origin}, in the header: {error}") from None


def _check_copies(block: Block, at: int) -> None:
    for copy in (copy for copy, of in block.layout.copies.items() if of == at != copy):
        first, second = (np.strings.strip(block.column(column)) for column in (at, copy))
        differs = (first != second) & (second != "")
        if differs.any():
            raise DataError(
                f"{block.origin}, line {block.lines[int(differs.argmax())]}: the two columns "
                f"{shown(block.layout.names[at])} differ. Put tables with different rows under "
                "each other, or on separate sheets."
            )


def _age(text: str, options: Options) -> Age | None:
    text = options.age_label(text)
    if text == "ignore" or words.is_unknown(text):
        return None
    age = parse_age(text) or (undo_date(text) if options.date_ages else None)
    if age is None:
        _, start, end = undo_date(text) or Age("", 1, 4)
        raise _LabelError(
            f"the age {shown(text)} is a date, probably {start}-{end} as a spreadsheet changed it. "
            f"Give {option('date_ages', True)} to turn such dates back into age groups."
        )
    return age


def _year(text: str, options: Options) -> Period | None:
    period = parse_period(text)
    if period is None and not (words.is_total(text) or words.is_unknown(text)):
        raise _LabelError(f"{shown(text)} is not a year such as 2019, or a period such as 1995-99.")
    return period


def _sex(text: str, options: Options) -> str | None:
    code = fold(text).removesuffix(".0")
    sex = options.sex_codes.get(code) or words.sex_of(text)
    if sex is None and not words.is_unknown(text):
        example = {"1": "male", "2": "female"} if code in ("1", "2") else {text[:60]: "SEX"}
        raise _LabelError(
            f"sex is coded {shown(text)}, and sources differ on what such codes mean. Say what "
            f"each one is (female, male, total or ignore), as in {option('sex_codes', example)}."
        )
    return None if sex == "ignore" else sex


def _measure(text: str, options: Options) -> str | None:
    measure = options.columns.get(fold(text)) or words.meaning_of(text).measure
    return None if measure in ("ignore", "value") else measure


def _extent(text: str, options: Options) -> float:
    """The UN gives an open group the width -1, and others 99."""
    if fold(text) in ("", "-1", "99", "999", "inf", "+", "na", "∞"):
        return math.inf
    age = parse_age(text)
    if age is None or age.form != "bare" or not age.start:
        raise _LabelError(f"{shown(text)} is not a whole number of years.")
    return age.start


_READERS: dict[str, Callable[[str, Options], Any]] = {
    "population": lambda text, options: text,
    "sex": _sex,
    "year": _year,
    "age": _age,
    "measure": _measure,
    "age_width": _extent,
    "period_length": _extent,
}
