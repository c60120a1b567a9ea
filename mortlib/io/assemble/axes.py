"""What the labels of a block's rows mean: their population, sex, year, age and measure."""

import math
from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core.advice import Refusal, Remedy, doubt, option_name
from mortlib.core.wording import listed
from mortlib.io.cells import words
from mortlib.io.cells.ages import Age, foreign_ages, parse_age, undo_date
from mortlib.io.cells.periods import Period, parse_period
from mortlib.io.layout.block import Axis, Block, axis_of, texts_of
from mortlib.io.options import Options
from mortlib.io.spelling import fold, shown

_MOST_FAULTS = 100
_UNDO_DATES = Remedy("Give {} to turn such dates back into age groups.", {"date_ages": True})


class _LabelError(Exception):
    """A label cannot be read; the caller knows where it stands."""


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
    meanings, known = [], _meanings_in_context(block, key, texts)
    faults: dict[str, tuple[int, str]] = {}
    for position, code in enumerate(used.tolist()):
        text = texts[code] if code >= 0 else ""
        try:
            if code < 0:
                raise _LabelError(f"the column {shown(block.layout.names[at])} is empty.")
            meanings.append(known[text] if text in known else _READERS[key](text, block.options))
        except _LabelError as error:
            faults[text] = block.lines[rows[int(np.argmax(codes == position))]], str(error)
            if len(faults) > _MOST_FAULTS:
                break
    if faults:
        raise _refusal(block, key, faults)
    return axis_of(meanings, codes)


def _refusal(block: Block, key: str, faults: dict[str, tuple[int, str]]) -> Refusal:
    """All the labels of a column that cannot be read, each with its first line."""
    (_, (line, problem)), *others = faults.items()
    cause = f"{block.origin}, line {line}: {problem}"
    if others:
        labels = [f"{shown(text)} (line {at})" for text, (at, _) in others]
        cause += f" The same goes for {listed(labels)}."
    if key == "sex":
        hint = f"The {option_name('sex_codes')} gives each code as female, male, total or ignore."
        return Refusal(cause, *_sex_codings(list(faults)), hint=hint)
    return Refusal(cause, _UNDO_DATES) if key == "age" else Refusal(cause)


def _sex_codings(codes: list[str]) -> list[Remedy]:
    """Every way to give two or three codes to the sexes. The rates then show which is right."""
    sexes = {2: ("male", "female"), 3: ("male", "female", "total")}.get(len(codes), ())
    sentence = "If women are those with the lowest death rates, give {}."
    return [
        Remedy(
            sentence,
            {"sex_codes": dict(zip(sorted(codes), order, strict=True))},
            _women_live_longest,
        )
        for order in permutations(sexes)
        if order
    ]


def _women_live_longest(data: xr.Dataset) -> bool:
    order = [sex for sex in ("female", "total", "male") if sex in data["sex"]]
    rates = data["mx"].sel(sex=order, age=slice(max(80, data["age"].values[0])))
    rates = rates.where(rates.notnull().all("sex"))
    return bool((np.diff([float(rates.sel(sex=sex).sum()) for sex in order]) > 0).all())


def _meanings_in_context(block: Block, key: str, texts: Sequence[str]) -> dict[str, Any]:
    """The meanings that labels take from the others in their column, or from their values."""
    options = block.options
    if key == "sex" and words.m_is_female(texts):
        return {t: "female" for t in texts if fold(t) == "m" and "m" not in options.sex_codes}
    if key == "measure":
        roles = block.layout.row_roles
        return {text: None if role == "ignore" else role for text, (role, _) in roles.items()}
    return _ages_in_context(block, texts) if key == "age" else {}


def _ages_in_context(block: Block, texts: Sequence[str]) -> dict[str, Age]:
    return _intervals(block, texts) | _foreign_ages(block, texts)


def _foreign_ages(block: Block, texts: Sequence[str]) -> dict[str, Age]:
    """The labels in unknown words, read by their numbers with a warning."""
    ages = foreign_ages([block.options.age_label(text) for text in texts])
    if ages:
        text, age = max(ages.items(), key=lambda pair: (pair[1].form != "bare", pair[1].start))
        meaning = {"open": f"{age.start}+", "bare": str(age.start), "until": f"<{age.end}"}
        label = meaning.get(age.form, f"{age.start}-{age.end}")
        doubt(
            f"{block.origin}: {len(ages)} age label(s) have unknown words, and are read by their "
            f"numbers: {shown(text)} as {label}.",
            Remedy("To confirm or change one, give {}.", {"age_codes": {text: label}}),
        )
    return ages


def _intervals(block: Block, texts: Sequence[str]) -> dict[str, Age]:
    """Labels such as ``(5,10]``: the whole ages 6 to 10, or the exact ages from 5 to 10.

    They are taken as exact if the limits are 1 and multiples of 5, and whole ages would start at 1.
    """
    whole, exact = {}, {}
    for text in texts:
        if text.endswith("]") and text[0] in "([" and fold(text) not in block.options.age_codes:
            as_whole, as_exact = parse_age(text), parse_age(f"[{text[1:-1]})")
            if as_whole and as_exact:
                whole[text], exact[text] = as_whole, as_exact
    differing = [text for text in whole if whole[text].start != exact[text].start]
    if block.options.ages is not None or not differing:
        return exact if block.options.ages == "exact" else {}
    first = min(differing, key=lambda text: exact[text].start)
    youngest = min(age.start for age in map(parse_age, texts) if age)
    if youngest == 1 and all(age.start % 5 == 0 or age.start == 1 for age in exact.values()):
        doubt(
            f"{block.origin}: {shown(first)} is taken as an interval of exact age, from birth.",
            Remedy("If it is of whole years, from age 1, give {}.", {"ages": "completed"}),
        )
        return exact
    doubt(
        f"{block.origin}: ages are taken as whole years, and a round bracket leaves its number "
        f"out. So the group {shown(first)} starts at age {whole[first].start}.",
        Remedy("If these are intervals of exact age, give {}.", {"ages": "exact"}),
    )
    return {}


def header_ages(block: Block, texts: Sequence[str]) -> list[Age]:
    """The ages that head columns."""
    known = _ages_in_context(block, texts)
    try:
        ages = [known.get(text) or _age(text, block.options) for text in texts]
    except _LabelError as error:
        raise Refusal(f"{block.origin}, in the header: {error}", _UNDO_DATES) from None
    return [age for age in ages if age]


def _check_copies(block: Block, at: int) -> None:
    for copy in (copy for copy, of in block.layout.copies.items() if of == at != copy):
        first, second = (np.strings.strip(block.column(column)) for column in (at, copy))
        differs = (first != second) & (second != "")
        if differs.any():
            raise Refusal(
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
            f"the age {shown(text)} is a date, probably {start}-{end} as a spreadsheet changed it."
        )
    return age


def _year(text: str, options: Options) -> Period | None:
    period = parse_period(text)
    if period is None and not (words.is_total(text) or words.is_unknown(text)):
        raise _LabelError(f"{shown(text)} is not a year such as 2019, or a period such as 1995-99.")
    return period


def _sex(text: str, options: Options) -> str | None:
    codes, code = options.sex_codes, fold(text)
    sex = codes.get(code.removesuffix(".0")) or codes.get(code) or words.sex_of(text)
    if sex is None and not words.is_unknown(text):
        raise _LabelError(
            f"sex is coded {shown(text)}, and sources differ on what such codes mean."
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
