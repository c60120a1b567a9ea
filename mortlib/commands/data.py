"""``mortlib data``."""

import argparse
import sys
from typing import TYPE_CHECKING

from mortlib.commands import AddCommand

if TYPE_CHECKING:
    from mortlib.io.store import Entry


def register(add_command: AddCommand) -> None:
    summary = "list, fetch or verify the papers' input data"
    actions = add_command("data", help=summary, description=summary).add_subparsers(
        metavar="ACTION", required=True
    )
    for name, handler, words in (
        ("list", _list, "print every data file as CSV, with whether it is on this machine"),
        ("fetch", _fetch, "download the files that are missing or damaged into the cache"),
        ("verify", _verify, "check by SHA-256 that the files here are the ones that the book used"),
    ):
        parser = actions.add_parser(name, help=words, description=words)
        parser.add_argument(
            "what",
            nargs="*",
            metavar="WHAT",
            help="a paper (g7), folder (hmd/JPN) or file; default: all",
        )
        parser.set_defaults(handler=handler)


def _entries(what: list[str]) -> list["Entry"]:
    from mortlib.compendium.writing.papers import papers
    from mortlib.io import store

    known = papers()
    patterns: list[str] = []
    for name in what or ["*"]:
        patterns += known[name].inputs if name in known else [name]
    return store.select(patterns)


def _list(options: argparse.Namespace) -> None:
    from mortlib.compendium.writing.paper_data import input_contents
    from mortlib.io import sources

    print("tier,path,bytes,status")
    folder = sources.root() / "data"
    if not options.what:
        for path in sorted([*folder.glob("published/*/*"), *folder.glob("bundled/*")]):
            name = path.relative_to(folder)
            print(f"{name.parts[0]},{name.as_posix()},{path.stat().st_size},included")
    for entry, content in input_contents([entry.path for entry in _entries(options.what)]).items():
        if content is None:
            status = "missing"
        elif entry.matches(content):
            status = "pinned"
        else:
            status = "differs"
        print(f"input,{entry.path},{entry.size},{status}")


def _fetch(options: argparse.Namespace) -> None:
    from mortlib.compendium.writing.papers import papers
    from mortlib.io import store

    asked_for = [one for id, one in papers().items() if id in options.what or not options.what]
    instructions = [one.unpinned for one in asked_for if one.unpinned]
    entries = _entries(options.what)
    cache = store.folders()[-1]
    wanted = [entry for entry in entries if not _has_pinned_copy(entry)]
    for count, entry in enumerate(wanted, 1):
        print(f"Fetching {entry.path} ({count} of {len(wanted)})", file=sys.stderr)
        store.fetch(entry)
    if entries or not instructions:
        print(f"{len(wanted)} fetched into {cache}, {len(entries) - len(wanted)} already at hand")
    for sentence in instructions:
        print(sentence)


def _has_pinned_copy(entry: "Entry") -> bool:
    from mortlib.io import store

    copies = (folder / entry.path for folder in store.folders())
    return any(path.is_file() and entry.matches(path.read_bytes()) for path in copies)


def _verify(options: argparse.Namespace) -> int:
    from mortlib.compendium.writing.paper_data import input_contents

    contents = input_contents([entry.path for entry in _entries(options.what)])
    present = {entry: content for entry, content in contents.items() if content is not None}
    differing = [entry for entry, content in present.items() if not entry.matches(content)]
    for entry in differing:
        print(f"{entry.path} is not the pinned copy: it is damaged, or another release")
    matching = len(present) - len(differing)
    absent = len(contents) - len(present)
    print(f"{matching} match, {len(differing)} differ, {absent} missing")
    return 1 if differing else 0
