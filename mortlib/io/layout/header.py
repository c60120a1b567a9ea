"""Work out from the rows above a table what each of its columns holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mortlib.core.labels import SEXES
from mortlib.io.cells import words
from mortlib.io.cells.ages import parse_age, undo_date
from mortlib.io.cells.numbers import is_missing, is_number
from mortlib.io.cells.periods import heads_a_column, parse_period, period_in
from mortlib.io.cells.words import GIVEN, KEYS, Key
from mortlib.io.layout.columns import Column, ages_in_unknown_words, describe, value_columns
from mortlib.io.options import Options
from mortlib.io.spelling import fold

_MOST_ROWS = 5


@dataclass(frozen=True)
class Layout:
    """The columns of a table, by their places counted from 0."""

    names: tuple[str, ...]
    # The columns that label the rows, by their roles, such as age and year.
    keys: dict[str, int]
    values: tuple[Column, ...]
    # Columns that have a name but no role. ``where`` may choose rows by them.
    others: tuple[int, ...]
    # Tables side by side each repeat the key columns. This leads from each to the first.
    copies: dict[int, int]
    # In a table with ages or years across, the names of columns of numbers that have neither.
    strays: tuple[str, ...]
    # Columns of numbers with no role yet, which the next stage may show to be values.
    spare: tuple[Column, ...] = ()
    # Where a column names each row's measure: the role and unit that the numbers showed for each.
    row_roles: dict[str, tuple[str, float]] = field(default_factory=dict)

    @property
    def side_by_side(self) -> list[int]:
        """Where each of several tables side by side has its leading key. Empty for one table."""
        places = sorted(at for at, of in self.copies.items() if of == self.keys[self.lead])
        return places if len(places) > 1 else []

    def position(self, first: int, last: int | None = None) -> str:
        """Columns as the user names them by position."""
        text = str(first + 1)
        if last is not None and last != first:
            text += f"-{last + 1}"
        return f"#{text}" if text in self.names else text

    @property
    def lead(self) -> str:
        """The leading key: the one whose labels tell a row of data from any other row."""
        return next(
            key for key in ("age", "year", "sex", "population", "measure") if key in self.keys
        )


def names_a_key(row: Sequence[str], options: Options) -> bool:
    """Whether a row has a cell such as Age or Year."""
    return any(_key(cell, options) for cell in row if cell)


def find_layout(
    above: Sequence[list[str]], first: list[str], options: Options
) -> tuple[Layout, int] | None:
    """The layout of a table whose first row of data is ``first``, and how many rows head it."""
    for count in _header_depths(above, options):
        rows = [row for row in above[-count:] if may_be_header(row, options)]
        layout = layout_under(rows, first, options) if rows else None
        if layout is not None:
            return layout, count
    return None


def may_be_header(row: list[str], options: Options) -> bool:
    """Whether a row may be a header. A lone cell or a pair such as ``Scale: 0`` is a title."""
    cells = list(filter(None, row))
    paired = len(cells) == 2 and cells[0].endswith(":") and fold(cells[0]) not in options.columns
    return (len(cells) > 1 and not paired) or names_a_key(row, options)


def _header_depths(above: Sequence[list[str]], options: Options) -> list[int]:
    """How far up the header may reach, the farthest first. A title may also span the table."""
    depths: list[int] = []
    has_ages = False
    for depth, row in enumerate(reversed(above[-2 * _MOST_ROWS :]), 1):
        if not may_be_header(row, options):
            if depths:
                break
            continue
        if holds_data(row):
            break
        names = names_a_key(row, options)
        known = [_understood(cell, options) for cell in row if cell]
        described = sum(bool(words.meaning_of(cell).measure) for cell in row if cell)
        understood = all(known) or described > max(2, len(known) / 2)
        if depths and not understood and (has_ages or not names):
            break
        depths.append(depth)
        keys = filter(None, (_key(cell, options) for cell in row))
        has_ages = has_ages or any(map(parse_age, row)) or any(key.role == "age" for key in keys)
    return depths[:_MOST_ROWS][::-1]


def holds_data(row: Sequence[str]) -> bool:
    """Whether a row has numbers other than ages across, or years across."""
    numbers = [cell for cell in row if is_number(cell)]
    ages = all(parse_age(cell) or undo_date(cell) for cell in numbers)
    return not ages and not all(map(heads_a_column, numbers))


def _understood(cell: str, options: Options) -> bool:
    meaning = words.meaning_of(cell)
    short = len(cell.split()) <= 5 and bool(meaning.measure or meaning.sex)
    given = fold(cell) in options.columns or fold(cell) in options.sex_codes
    if cell.startswith("000"):  # the end of a title's "per 1,000"
        return False
    return short or given or bool(words.key_of(cell) or heads_a_column(cell) or parse_age(cell))


def _key(cell: str, options: Options) -> Key | None:
    role = options.columns.get(fold(cell))
    if role is None:
        return words.key_of(cell)
    return Key(role, GIVEN) if role in KEYS else None


def layout_under(rows: list[list[str]], first: list[str], options: Options) -> Layout | None:
    """The layout that these rows of header give to a table whose first row of data is ``first``.

    With no rows of header, it comes from the roles that the user gave by position.
    """
    if len(rows) == 1 and all(rows[0]) and len(first) == len(rows[0]) + 1 and first[0] == "1":
        rows = [["", *rows[0]]]  # R gives its row names no header
    headers = {fold(cell) for row in rows for cell in row}
    roles = options.roles_by_position(headers, max(map(len, [*rows, first])))
    width = max(map(len, [*rows, first] if roles else rows))
    first = padded(first, width)
    # A column's stack is its cells in the header, from the top one down.
    stacks = list(zip(*(padded(row, width) for row in rows or [[]]), strict=True))
    if any(role == "age" and parse_age(stacks[at][-1]) for at, role in roles.items()):
        return None  # the last row is data, and no header

    found = _key_columns(stacks, first, roles, options)
    means = _mean_ages(found, first)
    found = {at: key for at, key in found.items() if at not in means}
    keys: dict[str, int] = {}
    for at in sorted(found, key=lambda at: found[at].rank):
        keys.setdefault(found[at].role, at)
    copies = {at: keys[key.role] for at, key in found.items() if key == found[keys[key.role]]}

    names = [" ".join(dict.fromkeys(filter(None, stack))) for stack in stacks]
    spread = {at: stack for at, stack in _spread(stacks, found).items() if at not in means}
    if roles:  # then a column can be read without a name
        for at in [at for at in range(width) if not names[at]]:
            if at not in found and is_number(first[at]):
                spread[at] = []
            if at in found or at in spread:
                names[at] = f"column {at + 1}"
    ages_across = "age" not in keys
    columns = []
    for at, stack in sorted(spread.items()):
        columns.append(describe(at, stack, names[at], ages_across, options, roles.get(at)))
    if rows and ages_across:
        columns = _with_foreign_ages(columns, stacks, options)
    values, spare = value_columns(columns, first, keys, folded=len(copies) > len(keys))
    if not values or not keys.keys() - {"age_width", "period_length"}:
        return None
    if ages_across and sum(column.age is not None for column in values) < 2:
        return None

    taken = {*copies, *(column.at for column in values)}
    taken |= {column.at for column in columns if column.measure and is_number(first[column.at])}
    others = [at for at, name in enumerate(names) if (name or roles) and at not in taken]
    others += [at for at in range(width) if fold(names[at]) in options.where and at not in others]
    unnamed = [Column(at, "") for at, name in enumerate(names) if not name and at not in found]
    return Layout(
        names=tuple(names),
        keys=keys,
        values=tuple(values),
        others=tuple(others),
        copies=copies,
        strays=_strays(columns + unnamed, values, first),
        spare=() if ages_across else tuple(spare),
    )


def padded(row: list[str], width: int) -> list[str]:
    """A row with empty cells added up to this width."""
    return row + [""] * (width - len(row))


def _key_columns(
    stacks: list[tuple[str, ...]], first: list[str], roles: dict[int, str], options: Options
) -> dict[int, Key]:
    """The columns that label rows. The user's ``roles`` overrule the header, except for a sex."""
    overruled = {at for at, role in roles.items() if role not in SEXES}
    found = {}
    for at, stack in enumerate(stacks):
        if at not in overruled and (key := _role(stack, first[at], options)):
            found[at] = key
    _find_unnamed_key(found, stacks, first)
    found = {at: key for at, key in found.items() if at not in overruled}
    return found | {at: Key(role, GIVEN) for at, role in roles.items() if role in KEYS}


def _with_foreign_ages(
    columns: list[Column], stacks: list[tuple[str, ...]], options: Options
) -> list[Column]:
    """Give an age to the columns that are headed by one in unknown words."""
    headers = {c.at: stacks[c.at][-1] for c in columns if not c.age and not c.given}
    ages = ages_in_unknown_words([options.age_label(text) for text in headers.values()])
    return [replace(c, age=headers[c.at]) if headers.get(c.at) in ages else c for c in columns]


def _mean_ages(found: dict[int, Key], first: list[str]) -> set[int]:
    """Beside a column of ages, another that has fractions is the mean age at death."""
    ages = [at for at, key in found.items() if key.role == "age"]
    fractions = [at for at in ages if is_number(first[at]) and not parse_age(first[at])]
    means = {at for at in fractions if found[at].rank != GIVEN}
    return means if len(means) < len(ages) else set()


def _strays(columns: list[Column], values: list[Column], first: list[str]) -> tuple[str, ...]:
    if not all(column.age or column.year for column in values):
        return ()
    return tuple(
        column.name
        for column in columns
        if not (column.age or column.year or column.measure == "ignore")
        and column.at >= max(values[0].at - 1, 1)
        and is_number(first[column.at])
        and not words.is_total(column.name)
    )


def _role(stack: Sequence[str], first: str, options: Options) -> Key | None:
    """A column's role as a key, if any, going by the lowest cell of its header that is known."""
    if parse_age(stack[-1]) and not options.columns.keys() & map(fold, stack):
        return None  # one of the ages across, whatever stands above it
    for cell in filter(None, (" ".join(filter(None, stack)), *reversed(stack))):
        if fold(cell) in options.columns:
            return _key(cell, options)
        key = words.key_of(cell)
        unit = fold(cell) in ("t", "years") and first and not parse_period(first)
        if key and not unit:
            return key
        if fold(cell) == "population" and not is_number(first) and not is_missing(first):
            return Key("population", 0)
        labels = words.meaning_of(cell).exact or heads_a_column(cell) or parse_age(cell)
        if labels and cell in stack:
            break
    return None


def _is_dated(cell: str) -> bool:
    return len(cell.split()) <= 3 and period_in(cell)[0] is not None


def _find_unnamed_key(
    found: dict[int, Key], stacks: list[tuple[str, ...]], first: list[str]
) -> None:
    """In a wide table, the corner above the row labels is often empty, or names the other axis."""
    foreign = ages_in_unknown_words([stack[-1] for stack in stacks if stack])

    def is_age(cell: str) -> bool:
        return cell in foreign or parse_age(cell) is not None

    # For each role: a test of the headers across, and one of the labels that then run down.
    for role, across, down in (
        ("age", _is_dated, parse_age),
        ("year", is_age, heads_a_column),
        ("sex", is_age, words.sex_of),
        ("measure", is_age, lambda cell: words.meaning_of(cell).measure),
    ):
        headed = [at for at, stack in enumerate(stacks) if any(map(across, stack))]
        on_the_left = range(headed[0] if headed else 0)
        labelled = [at for at in on_the_left if down(first[at])]
        if not labelled or any(found[at].role == role for at in on_the_left if at in found):
            continue
        at = labelled[-1]
        corner = found[at].role if at in found else ""
        if role in ("age", "year"):
            free = corner in ("", "age", "year")
        else:
            free = len(headed) > 4 and (corner == "age" or not any(stacks[at]))
        if free:
            found[at] = Key(role, 0)


def _spread(stacks: list[tuple[str, ...]], keys: dict[int, Key]) -> dict[int, list[str]]:
    """Carry each upper header to the right, over the cells that were merged with it."""
    carried = [""] * (len(stacks[0]) - 1)
    spread = {}
    for at, stack in enumerate(stacks):
        for level, cell in enumerate(stack[:-1]):
            if cell and (at not in keys or words.sex_of(cell) or heads_a_column(cell)):
                carried[level:] = [cell] + [""] * (len(carried) - level - 1)
        if at not in keys and any(stack):
            spread[at] = [*carried, stack[-1]]
    return spread
