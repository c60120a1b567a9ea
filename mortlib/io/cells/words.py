"""What the words of headers, titles and labels mean."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from mortlib.core.labels import SEXES
from mortlib.io.cells.vocabulary import either, pattern, unaccented, words_under

# A key is a column that labels the rows. These are the roles that it can have.
KEYS = ("population", "sex", "year", "age", "age_width", "period_length", "measure")


class Key(NamedTuple):
    """The role of a key column. Of two columns with one role, that of the lower rank is used."""

    role: str
    rank: int


# A name in the vocabulary ranks by its place there: after a role that the user gave, and before a
# header that merely describes the column.
GIVEN, _DESCRIBED = -1, 99
_KEY_NAMES = {
    name: Key(role, rank) for role in KEYS for rank, name in enumerate(words_under("columns", role))
}
# In the order in which their phrases are tried.
_MEASURES = ("ignore", "qx", "mx", "ex", "Tx", "Lx", "lx", "dx", "deaths", "exposure", "january")
_MEASURE_NAMES = {
    name: role for role in (*_MEASURES, "people", "value") for name in words_under("columns", role)
}
_PHRASES = {
    name: re.compile(rf"\b{pattern('phrases', name)}\b")
    for name in (
        *_MEASURES,
        "people",
        "new_year",
        "age",
        "place",
        "cohort",
        "reached",
        "completed",
        "initial",
        "modelled",
    )
}
_SYMBOL = re.compile(r"\bn?([qmeltdpas])x\b")
_SEX_NAMES = {name: sex for sex in SEXES for name in words_under("sexes", sex)}
# Within a longer name, these letters stand for something else.
_WHOLE_LABELS = {"t", "b", "p", "w", "v"}
_TOTAL = re.compile(rf"{pattern('other', 'total')}\b.*|.* total")
_UNKNOWN = re.compile(rf"(\w+ )?{pattern('other', 'unknown')}( age| sex)?")
_UNITS = {word: float(n) for n in ("100", "1000", "100000") for word in words_under("other", n)}
_PER = re.compile(
    rf"(?:\b{either('other', 'per')}|/|\bx)\s*(?:cada )?"
    rf"(10{{0,2}}(?:[ ,.']000)+\b|10{{2,6}}\b|(?:{'|'.join(_UNITS)})\b)( mila?\b| thousand)?"
)
_THOUSANDS = re.compile(
    rf"\b{pattern('other', 'thousands')}\b|(?<![\d,. ])\s*['’]?000s?\b|\b1[ ,.]?000s\b"
    r"|\(1[ ,.]?000\)|\b(x|in) ?1[ ,.]?000\b(?![ ,.]\d)"
)


@dataclass(frozen=True)
class Meaning:
    """What a header says of its values. A header that is only a known name is ``exact``."""

    measure: str | None = None
    sex: str | None = None
    exact: bool = False


def words_of(text: str) -> list[str]:
    """The words of a text, without case, accents or punctuation.

    >>> words_of("MaleDécès, q(x)")
    ['male', 'deces', 'qx']
    """
    plain = re.sub(r"(?i)\b(n?[a-z])\s?(?:\(x(?:, ?n)?\)|_x\b)", r"\1x", unaccented(text))
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=00)(?=n?[qm]x\b)", " ", plain)
    return re.findall(r"[^\W_]+", plain.casefold())


def mentions(text: str, topic: str) -> bool:
    """Whether a text has one of the vocabulary's phrases for a topic, such as ``cohort``."""
    return _PHRASES[topic].search(" ".join(words_of(text[:500]))) is not None


def _without_asides(text: str) -> str:
    return re.sub(r"\((?!x[,)]).*?\)|\[.*?\]|[¹²³]", " ", text, flags=re.IGNORECASE)


@lru_cache(maxsize=1024)
def key_of(header: str) -> Key | None:
    """The role of a column that labels rows, and the rank of its name."""
    head = re.split(r"[\\/]", header[:200])[0]
    words = words_of(_without_asides(head))
    if known := _KEY_NAMES.get("".join(words_of(head))) or _KEY_NAMES.get("".join(words)):
        return known
    phrase = " ".join(words)
    if re.fullmatch(r"year of (?!birth)\w+|(registration|reference|event) year", phrase):
        return Key("year", _DESCRIBED)
    if words and not _PHRASES["place"].sub("", re.sub(r"\b(or|and)\b", "", phrase)).strip():
        return Key("population", _DESCRIBED)
    if re.fullmatch(r"age (of|at) (the )?\w+|\w+ years? (of )?ages?( groups?)?", phrase):
        return Key("age", _DESCRIBED)
    is_age_reached = len(words) <= 8 and _PHRASES["reached"].match(phrase)
    return Key("age", _DESCRIBED) if is_age_reached or _describes_ages(words) else None


def after_heading(label: str) -> str:
    """A label without the words about age that some offices repeat in every row.

    >>> after_heading("Age at time of death, 1 to 4 years")
    '1 to 4 years'
    """
    match = re.fullmatch(r"([^\d,:]+)[,:]\s+(.+)", label[:200])
    return match[2] if match and mentions(match[1], "age") else label


def names_ages(header: object) -> bool:
    """Whether a header is that of a column of ages."""
    key = key_of(str(header))
    return key is not None and key.role == "age"


def is_known(header: str) -> bool:
    """Whether a header names a key or a measure, even one that is of no use."""
    return bool(key_of(header) or meaning_of(header).measure)


def _describes_ages(words: list[str]) -> bool:
    """A header such as "Exact age in years" or "Grupo de idade", but not "Deaths by age"."""
    phrase = " ".join(words)
    mention = _PHRASES["age"].search(phrase)
    if not mention or (len(words) > 3 and mention.start() > 0):  # a long header must start with it
        return False
    roles = {_KEY_NAMES[word].role for word in words if word in _KEY_NAMES}
    is_title = roles & {"sex", "population"} or {"by", "year", "period"} & set(words)
    has_number = re.search(r"\d\d|\b\d$", phrase.replace("x 1", "x"))
    heads_values = has_number or sex_in(phrase) or is_total(phrase) or _measure_of(phrase)
    return len(words) <= 8 and not (is_title or heads_values)


@lru_cache(maxsize=1024)
def meaning_of(header: str) -> Meaning:
    """The measure and sex that a header names."""
    words = words_of(re.sub(r"(?i)person[ _-]?(?=years)", "person", header[:200]))
    if len(words) == 1 and words[0] not in _SEX_NAMES:
        words = re.sub(
            r"^((?:fe)?males?|total)|((?:fe)?males?|total)$", r" \1\2 ", words[0]
        ).split()
    described = _measure_of(" ".join(words))
    if sex := sex_of(_without_asides(header[:200])):
        return Meaning(described, sex, exact=True)
    rest = [word for word in words if word not in _SEX_NAMES or word in _WHOLE_LABELS]
    sexes = {_SEX_NAMES[word] for word in words if word not in rest}
    measure = _MEASURE_NAMES.get("".join(words))
    if measure:
        sexes = set()
    measure = measure or _MEASURE_NAMES.get("".join(rest))
    exact = measure is not None
    measure = measure or described
    if measure == "lx" and re.search(r"(?<![A-Za-z])n?L[ _]?\(?x", header):
        measure = "Lx"
    named = sexes - {"total"}
    if len(named) == 1:
        return Meaning(measure, named.pop(), exact)
    return Meaning(measure, "total" if sexes else None, exact)


def _measure_of(phrase: str) -> str | None:
    """A symbol such as ``q(x)`` counts for more than the words around it."""
    found = next((name for name in (*_MEASURES, "people") if _PHRASES[name].search(phrase)), None)
    if found != "ignore" and (symbol := _SYMBOL.search(phrase)):
        named = _MEASURE_NAMES.get(symbol[0]) or _MEASURE_NAMES[symbol[1] + "x"]
        # These symbols have a second use, which the words around them can show.
        second_use = {"dx": "deaths", "ex": "exposure", "lx": "Lx", "ignore": "people"}.get(named)
        return found if found and found == second_use else named
    return "january" if found == "people" and _PHRASES["new_year"].search(phrase) else found


def measure_in(title: str) -> str | None:
    """The one measure that a title, or the name of a sheet or file, speaks of."""
    phrase = " ".join(words_of(title[:500])).replace("total population ", "")
    phrase = re.sub(r"(interest|discount) rates?|rates? of interest", "", phrase)
    for measure in ("qx", "mx", "lx"):
        if _PHRASES[measure].search(phrase) or re.search(rf"\bn?{measure}\b", phrase):
            return measure
    found = [m for m in ("deaths", "exposure", "january") if _PHRASES[m].search(phrase)]
    if not {"exposure", "january"} & set(found) and _PHRASES["people"].search(phrase):
        found.append("january" if _PHRASES["new_year"].search(phrase) else "people")
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=1024)
def sex_of(label: str) -> str | None:
    """The sex that a whole label stands for."""
    return _SEX_NAMES.get("".join(words_of(label[:200])))


def m_is_female(labels: Collection[str]) -> bool:
    """Beside H for *hombres* or *homens*, M stands for *mujeres* or *mulheres*."""
    letters = {word for label in labels for word in words_of(label[:200])}
    return {"h", "m"} <= letters and "f" not in letters


def sex_in(title: str) -> str | None:
    """The one sex that a title speaks of."""
    words = words_of(title[:500])
    whole = [word for word in words if (len(word) > 2 or not word.isascii()) and word != "man"]
    named = {_SEX_NAMES.get(word) for word in whole}
    named |= {_SEX_NAMES[b] for a, b in pairwise(words) if a in ("mx", "qx") and b in ("f", "m")}
    named &= {"female", "male"}
    if len(named) == 1:
        return named.pop()
    both = any(_SEX_NAMES.get(a + b) == "total" for a, b in pairwise(whole))
    return "total" if not named and both else None


@lru_cache(maxsize=1024)
def is_total(label: str) -> bool:
    """Whether a label marks a row or column that sums the others."""
    return _TOTAL.fullmatch(" ".join(words_of(after_heading(label)[:200]))) is not None


@lru_cache(maxsize=1024)
def is_unknown(label: str) -> bool:
    """Whether a label says that the age or sex was not recorded."""
    return _UNKNOWN.fullmatch(" ".join(words_of(after_heading(label)[:200]))) is not None


def scale_in(text: str, measure: str) -> float | None:
    """The factor that undoes a stated unit: rates "per 1,000", or counts "in thousands"."""
    text = " ".join(unaccented(text[:500]).casefold().replace("_", " ").split())
    if measure not in ("mx", "qx"):
        return 1e3 if measure != "ex" and _THOUSANDS.search(text) else None
    if match := _PER.search(text):
        unit = _UNITS.get(match[1]) or float(re.sub(r"\D", "", match[1]))
        return 1 / (unit * (1000 if match[2] else 1))
    if match := re.search(r"\b(10{2,6}|10{0,2}(?:[ ,.]000)+) ?[*×.]? ?n?[qm] ?\(?x", text):
        return 1 / float(re.sub(r"\D", "", match[1]))
    if "‰" in text:
        return 1e-3
    return 1e-2 if re.search(r"\((in |en )?%\)|[a-z)],? ?%$", text) else None
