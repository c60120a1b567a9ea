"""What the title of an HMD file says. It is believed over the names of files and folders."""

import re
from dataclasses import dataclass

import pandas as pd

_TITLE = re.compile(
    r"(?P<place>.*?),\s*(?P<what>(?:deaths?|exposure|life tables?|population size)\b.*?"
    r"(?:\((?:period|cohort|abridged|1-year|lexis)\b|last\smodified).*)",
    re.IGNORECASE,
)
_DATE = re.compile(r"(?i)last modified:?\s*(\d\d?[ -]\w{3}[ -]\d{4}|\d{4}-\d\d-\d\d)")
_STEMS = {
    r"death rates": "Mx",
    r"deaths": "Deaths",
    r"exposure": "Exposures",
    r"life table.*\bfemales?\b": "fltper",
    r"life table.*\bmales?\b": "mltper",
    r"life table.*\btotal\b": "bltper",
}
# How HMD's codes start, and a word of their titles.
_PLACES = dict(
    pair.split(":")
    for pair in """AUS:australia AUT:austria BEL:belgium BGR:bulgaria BLR:belarus CAN:canada
    CHE:switzerland CHL:chile CZE:czech DEU:germany DNK:denmark ESP:spain EST:estonia FIN:finland
    FRA:france GBR:kingdom|england|scotland|northern GRC:greece HKG:hong HRV:croatia HUN:hungary
    IRL:ireland ISL:iceland ISR:israel ITA:italy JPN:japan KOR:korea LTU:lithuania LUX:luxemb
    LVA:latvia NLD:netherlands NOR:norway NZL:zealand POL:poland PRT:portugal RUS:russia
    SVK:slovak SVN:slovenia SWE:sweden TWN:taiwan UKR:ukraine USA:states|u\\.s\\.a""".split()  # noqa: SIM905
)


@dataclass(frozen=True)
class Title:
    """The population, what the file holds, and the date of its release if it gives one."""

    place: str
    what: str
    release: str

    @property
    def is_cohort(self) -> bool:
        """Whether the file is by year of birth."""
        return "cohort" in self.what.lower()

    @property
    def file_name(self) -> str | None:
        """The name that HMD gives such a file."""
        what = self.what.lower()
        if "population size (1-year" in what:
            return "Population.txt"
        grain = re.search(r"\(period (\d+x\d+)\)", what)
        stem = next((stem for words, stem in _STEMS.items() if re.match(words, what)), None)
        return f"{stem}_{grain[1]}.txt" if grain and stem else None

    def contradicts(self, code: str) -> bool:
        """Whether the title names one of HMD's countries, and the code another."""
        named = {start for start, word in _PLACES.items() if re.search(word, self.place.lower())}
        return bool(named) and code[:3] in _PLACES and code[:3] not in named


def title_in(text: str) -> Title | None:
    """The first line that is a title as HMD writes them, even if it was saved again in cells.

    >>> title = title_in("Italy , Deaths (period 1x1), Last modified: 11 Apr 2022")
    >>> title.place, title.file_name, title.release
    ('Italy', 'Deaths_1x1.txt', '2022-04-11')
    """
    for line in text[:2000].splitlines():
        line = " ".join(line.replace('"', " ").split())
        if match := _TITLE.match(line) or _TITLE.match(_with_comma(line)):
            date = _DATE.search(line)
            day = pd.to_datetime(date[1], errors="coerce") if date else pd.NaT
            return Title(
                match["place"].strip(" ,"), match["what"], "" if pd.isna(day) else f"{day:%Y-%m-%d}"
            )
    return None


def _with_comma(line: str) -> str:
    """A spreadsheet takes the comma after the place for the end of a cell."""
    kinds = "deaths|death rates|exposure to risk|life tables"
    return re.sub(rf"(?i)[ ;]+(?=({kinds}) \((period|cohort) \d+x\d+\))", ", ", line, count=1)
