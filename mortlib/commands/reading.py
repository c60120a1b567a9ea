"""The flags that say how to read a user's files, shared by the commands that read them."""

import argparse
import re
from typing import Any

_PLAIN = (
    "sheet",
    "cells",
    "ages",
    "per",
    "decimal",
    "encoding",
    "duplicates",
    "date_ages",
    "a0",
    "delimiter",
    "header_row",
)
FILES_HELP = "a text file, workbook, or file of R, Stata or Parquet; a folder or zip"


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option of :func:`mortlib.read`."""
    add = parser.add_argument_group(
        "reading the files", "Most files need none of these; a message says when one is needed."
    ).add_argument
    add(
        "--measure",
        metavar="M",
        help="counts, mx, qx or lx; or one for each file, as in deaths,exposure",
    )
    add(
        "--column",
        type=_last_pair,
        action="append",
        metavar="NAME=ROLE",
        help="a role, by name or position, as in Tote=deaths or 3=male:mx; can be repeated",
    )
    add(
        "--where",
        type=_pair,
        action="append",
        metavar="NAME=VALUE",
        help="keep these rows only, as in Variant=Medium or population=JPN; can be repeated",
    )
    add("--sheet", action="append", metavar="NAME", help="read this sheet only; can be repeated")
    add(
        "--cells",
        metavar="RANGE",
        help="the table's range, as in B8:F108; with --column, nothing is searched for",
    )
    add(
        "--ages",
        choices=["completed", "reached", "midpoints", "exact"],
        help="completed years; the age reached by the end of the year; midpoints of groups; or "
        "intervals of exact age, in which (5,10] is 5-9",
    )
    add("--sex-codes", type=_pairs, action="extend", metavar="CODES", help="as in 1=male,2=female")
    add(
        "--age-codes",
        type=_last_pair,
        action="append",
        metavar="LABEL=AGE",
        help="what a label among the ages means, as in newborn=0 or Razem=ignore; can be repeated",
    )
    add("--delimiter", metavar="SIGN", help="between the cells of a text file; or tab or space")
    add(
        "--header-row",
        type=_rows,
        metavar="N",
        help="the line of the header, or its lines, as in 3-4; 0 if there is none",
    )
    add("--per", type=float, metavar="N", help="the rates are per N people, as in 1000")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the encoding of text files, as in cp1250")
    add(
        "--duplicates",
        choices=["sum", "sum-deaths", "first", "last"],
        help="what to do with repeated rows; sum-deaths counts their population only once",
    )
    add(
        "--date-ages",
        action="store_true",
        default=None,
        help="turn ages that a spreadsheet made into dates (4-Jan) back into groups (1-4)",
    )
    add(
        "--a0",
        choices=["andreev-kingkade", "coale-demeny", "midpoint"],
        help="the life table's rule for ax; default: andreev-kingkade",
    )


def reading_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The keywords for :func:`mortlib.read` that the user gave."""
    options = {name: getattr(namespace, name) for name in _PLAIN}
    if namespace.measure is not None:
        measures = [word.strip() for word in namespace.measure.split(",")]
        options["measure"] = measures if len(measures) > 1 else measures[0]
    options["columns"] = dict(namespace.column or []) or None
    options["age_codes"] = dict(namespace.age_codes or []) or None
    options["sex_codes"] = dict(namespace.sex_codes or []) or None
    for name, value in namespace.where or []:
        options.setdefault("where", {}).setdefault(name, []).append(value)
    return {name: value for name, value in options.items() if value is not None}


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} needs the form NAME=VALUE")
    return name.strip(), value.strip()


def _last_pair(text: str) -> tuple[str, str]:
    """The name may itself hold an equals sign, as ``>=85`` does."""
    _pair(text)
    name, _, value = text.rpartition("=")
    return name.strip(), value.strip()


def _rows(text: str) -> list[int]:
    match = re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", text.strip())
    if match is None or int(match[2] or match[1]) < int(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a line such as 3, or lines such as 3-4")
    return list(range(int(match[1]), int(match[2] or match[1]) + 1))


def _pairs(text: str) -> list[tuple[str, str]]:
    return list(map(_pair, text.split(",")))
