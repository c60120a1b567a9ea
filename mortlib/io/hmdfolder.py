"""Find and combine the files of an HMD download, in any of HMD's layouts."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import xarray as xr

from mortlib.errors import DataError, warn
from mortlib.io import provenance, store
from mortlib.io.assemble.grid import assemble
from mortlib.io.formats import files, text
from mortlib.io.hmd import hmd_pieces
from mortlib.io.hmdtitle import Title, title_in

# What each kind of table is made of.
FILES = {
    "counts": ("Deaths_1x1.txt", "Exposures_1x1.txt"),
    "life-tables": ("fltper_1x1.txt", "mltper_1x1.txt", "bltper_1x1.txt"),
    "deaths": ("Deaths_1x1.txt",),
    "january": ("Population.txt",),
}
# A browser or a file manager may add " (1)" or " copy" to the name.
_NAME = re.compile(r"(?:([A-Z][A-Z_0-9]+)\.)?(\w+_\d+x\d+|Population)(?: ?\(\d+\)|[ -].*)?\.txt")
_CODE = re.compile(r"(?!(?:HMD|STATS|DATA)$)[A-Z][A-Z_0-9]+")
_MOST_TITLES = 300
_GRAINS = ("1x1", "5x1", "1x5", "5x5", "1x10", "5x10")


@dataclass(frozen=True)
class Member:
    """An HMD file on disk, or ``inside`` the zip at ``path``, and the other copies of it."""

    code: str
    name: str
    path: Path
    inside: str | None = None
    rivals: tuple["Member", ...] = ()

    @property
    def file(self) -> files.File:
        """Where the bytes are."""
        return files.File(self.path, self.inside)

    def content(self) -> bytes:
        """The bytes of the file, refused if they are past the limit."""
        return self.file.content()

    @property
    def shown(self) -> str:
        """The file as a message names it, with its folder."""
        return self.file.name if self.inside else f"{self.path.parent.name}/{self.path.name}"

    def title(self) -> Title | None:
        """What the file says that it is."""
        with self.file.open() as stream:
            head = stream.read(1000)
        return title_in(head.replace(b"\0", b"").decode(errors="ignore"))

    def recorded(self) -> bytes:
        """The bytes of the file, with a note of whether it is the pinned copy."""
        for rival in self.rivals:
            _account_for(self, rival)
        content, label = self.content(), f"hmd/{self.code}/{self.name}"
        entry = store.manifest().get(label)
        provenance.record(label, content, "pinned" if entry and entry.matches(content) else "own")
        return content


def index(places: Iterable[Path]) -> dict[tuple[str, str], Member]:
    """The HMD files in these folders and zips, by population code and name.

    The first place that has a file wins, and within it the latest release.
    """
    found: dict[tuple[str, str], Member] = {}
    for place in places:
        found = latest(_members(place)) | found
    return found


def latest(members: Iterable[Member]) -> dict[tuple[str, str], Member]:
    """The latest copy of each file, with the other copies as its ``rivals``."""
    copies: dict[tuple[str, str], list[Member]] = {}
    for member in members:
        copies.setdefault((member.code, member.name), []).append(member)
    for found in (found for found in copies.values() if len(found) > 1):
        found.sort(key=lambda member: getattr(member.title(), "release", ""), reverse=True)
    return {key: replace(found[0], rivals=tuple(found[1:])) for key, found in copies.items()}


def by_title(place: Path, measure: str | None) -> list[Member]:
    """The HMD files of a folder or zip, under the population and name that their titles give.

    The code in a file's name, such as JPN, is kept if the titles agree with it. In a whole
    download, only the titles of the files that will be read are looked at.
    """
    members = list(_members(place))
    if not members:
        return []
    texts = [f for f in files.within(place) if f.name.lower().endswith(".txt")]
    if len(texts) <= _MOST_TITLES:
        named = {member.file for member in members}
        members += [Member("", "", f.path, f.inside) for f in texts if f not in named]
    else:
        names = {member.name for member in best({(m.code, m.name): m for m in members}, measure)}
        members = [member for member in members if member.name in names]
    titles = {member: member.title() for member in members}
    members = [m for m, title in titles.items() if m.name or (title and title.file_name)]
    places: dict[str, set[str]] = {}
    for member in members:
        if title := titles[member]:
            places.setdefault(member.code, set()).add(title.place)
    return [_retitled(member, titles[member], places) for member in members]


def _retitled(member: Member, title: Title | None, places: dict[str, set[str]]) -> Member:
    if title is None:
        return member
    codes = [code for code, named in places.items() if code and named == {title.place}]
    code = member.code or (codes[0] if len(codes) == 1 else "")
    borne_out = code in codes and not title.contradicts(code)
    if not (borne_out and (_CODE.fullmatch(code) or len(codes) > 1)):
        code = title.place
    return replace(member, code=code, name=title.file_name or member.name)


def _account_for(member: Member, rival: Member) -> None:
    """Two copies of one file are chosen between only by their dates, and never in silence."""
    if rival.content() == member.content():
        return
    one, two = (each.title() or Title("", "", "") for each in (member, rival))
    both = f"{member.shown} and {rival.shown}"
    if one.place != two.place:
        raise DataError(
            f"{both} are of {one.place!r} and {two.place!r}, but both stand for {member.code}. "
            "Give each population a folder of its own."
        )
    if not one.release or one.release == two.release:
        raise DataError(f"{both} differ, and their titles do not say which is later. Remove one.")
    message = (
        f"{both} are two releases, of {one.release} and {two.release or 'no date'}. The later is "
        "read; for the other, name its folder or zip alone."
    )
    warn(message)


def combine(members: Sequence[Member]) -> xr.Dataset:
    """Several files of one population as one data set, over all their years."""
    pieces, titles = [], {}
    for member in members:
        content, name = member.recorded(), f"{member.code}/{member.name}"
        encoding, _ = text.encoding_of(content[:100_000], name, None)
        whole = content.decode(encoding, errors="replace")
        pieces += hmd_pieces(whole, name)
        if title := title_in(whole):
            titles[name] = title
            if title.contradicts(member.code):
                raise DataError(
                    f"{member.shown} is of {title.place!r}, as its title says, not {member.code}."
                )
    if len({title.place for title in titles.values()}) > 1:
        found = " and ".join(f"{name} is of {title.place!r}" for name, title in titles.items())
        raise DataError(f"{found}, as their titles say. Use the files of one population.")
    check_releases({name: title.release for name, title in titles.items()})
    return assemble(pieces)


def check_releases(releases: dict[str, str]) -> None:
    """Warn if the files of one population come from different releases."""
    dates = {date: name for name, date in releases.items() if date}
    if len(dates) > 1:
        found = " and ".join(f"{name} of {date}" for date, name in list(dates.items())[:2])
        message = f"Two of HMD's releases are read together: {found}. Download both again."
        warn(message)


def best(found: dict[tuple[str, str], Member], measure: str | None) -> list[Member]:
    """The files to read: counts, else rates, else life tables, by the finest ages and years.

    The kind that most populations have is taken for all, so that they can share one grid.
    """
    kinds: dict[str, list[tuple[str, ...]]] = {
        "counts": [("Deaths", "Exposures")],
        "mx": [("Mx",), ("fltper", "mltper", "bltper")],
        "qx": [("fltper", "mltper", "bltper")],
    }
    stems = kinds.get("qx" if measure == "lx" else measure or "", kinds["counts"] + kinds["mx"])
    sets = [[f"{stem}_{grain}.txt" for stem in kind] for grain in _GRAINS for kind in stems]
    codes = sorted({code for code, _ in found})

    def complete(names: list[str]) -> list[str]:
        enough = all if len(names) == 2 else any
        return [code for code in codes if enough((code, name) in found for name in names)]

    names = max(sets, key=lambda names: len(complete(names)))
    if not complete(names):  # whatever there is, so that the message can say what is missing
        names = ["Deaths_1x1.txt", "Population.txt"]
        if not complete(names):
            periods = [member for member in found.values() if not member.name.startswith("c")]
            finest = [member for member in periods if member.name.endswith("1x1.txt")]
            return finest or periods[:1] or list(found.values())[:1]
    return [found[code, n] for code in complete(names) for n in names if (code, n) in found]


def _members(place: Path) -> Iterator[Member]:
    for file in files.within(place):
        zipped = file.inside is not None
        path = PurePosixPath(file.path.stem, file.inside or "") if zipped else file.path.absolute()
        if key := _identify(path.parts):
            yield Member(*key, file.path, file.inside)


def _identify(parts: Sequence[str]) -> tuple[str, str] | None:
    """``JPN/STATS/Deaths_1x1.txt``, ``JPN/Deaths_1x1.txt`` or ``deaths/JPN.Deaths_1x1.txt``."""
    match = _NAME.fullmatch(parts[-1])
    if match is None:
        return None
    folders = (part for part in reversed(parts[:-1]) if part != "STATS")
    return match[1] or next(folders, "STATS"), f"{match[2]}.txt"
