"""The named data sets: published tables, bundled rates and the papers' inputs."""

import io
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.checks import check_choice
from mortlib.core.labels import as_data, label, to_dataset
from mortlib.errors import DataError, DataUnavailableError
from mortlib.io import provenance, sources, store

# HMD's files need the reader, which is loaded only by the functions that read them.
if TYPE_CHECKING:
    from mortlib.io.hmdfolder import Member

HmdTable = Literal["counts", "life-tables", "deaths", "january"]


def published(name: str) -> pd.DataFrame:
    """One of the papers' printed tables (model-transcribed), as ``"paper/table"``.

    >>> published("g7/table1").shape
    (21, 3)
    """
    folder = sources.root() / "data" / "published"
    names = sorted(p.relative_to(folder).with_suffix("").as_posix() for p in folder.glob("*/*.csv"))
    check_choice("name", name, names)
    content = (folder / f"{name}.csv").read_bytes()
    provenance.record(f"published/{name}.csv", content, "published")
    return pd.read_csv(io.BytesIO(content))


def usa() -> xr.Dataset:
    """HMD's life tables of the USA, 1933-2022: ``mx`` and ``ex`` by sex, year and single age.

    Bundled. Source: Human Mortality Database, release of 5 September 2024 (CC BY 4.0).

    >>> dict(usa().sizes)
    {'sex': 3, 'year': 90, 'age': 111}
    """
    return _bundled("usa").copy(deep=True)


def usa_recent() -> xr.Dataset:
    """HMD's raw death rates of the USA, 1933-2024: ``mx`` by sex, year and single age.

    Needs ``mortlib data fetch recent``. Source: Human Mortality Database, release of June 2026.
    """
    from mortlib.io.hmd import parse_hmd

    path = "recent/usa-rates-to-2024.txt"
    return as_data(parse_hmd(store.read_bytes(path).decode(), path))


def wpp2024() -> xr.Dataset:
    """The UN's abridged rates for 187 countries by sex, for every tenth year from 1950 to 2100.

    Bundled. Populations are ISO 3166 alpha-3 codes, with a ``name`` each. Years after 2020 are the
    UN's medium projection. Source: World Population Prospects 2024 (CC BY 3.0 IGO).

    >>> dict(wpp2024().sizes)
    {'population': 187, 'sex': 2, 'year': 16, 'age': 22}
    """
    return _bundled("wpp2024").copy(deep=True)


@cache
def _bundled(name: str) -> xr.Dataset:
    content = (sources.root() / "data" / "bundled" / f"{name}.csv.gz").read_bytes()
    provenance.record(f"bundled/{name}.csv.gz", content, "bundled")
    frame = pd.read_csv(io.BytesIO(content), compression="gzip")
    if "name" not in frame:
        return label(to_dataset(frame, "mx"))
    names = frame.groupby("population")["name"].first()
    data = label(to_dataset(frame.drop(columns="name"), "mx"))
    return data.assign_coords(
        name=("population", np.array(names[data["population"].values].tolist()))
    )


def hmd(
    populations: str | Sequence[str],
    table: HmdTable = "counts",
    *,
    source: str | Path | None = None,
) -> xr.Dataset:
    """Data of the Human Mortality Database by sex, single year and single age. Never downloads.

    Parameters
    ----------
    populations
        One HMD code, such as ``"JPN"``. A list gives a ``population`` dimension over all their
        years, with missing values where one has no data.
    table
        ``"counts"`` gives ``deaths``, ``exposure`` and ``mx``; ``"life-tables"`` HMD's own life
        tables, smoothed at the oldest ages; ``"deaths"`` deaths alone; and ``"january"`` the
        populations on 1 January.
    source
        A folder or zip downloaded from HMD. By default ``$MORTLIB_DATA``, then the cache.
    """
    from mortlib.io import hmdfolder

    check_choice("table", table, hmdfolder.FILES)
    files = _hmd_files(source)
    if isinstance(populations, str):
        return _one_population(files, populations, table, source)
    if not len(populations) or len(set(populations)) < len(populations):
        raise DataError(f"populations must name each population once, not {list(populations)}.")
    parts = [_one_population(files, code, table, source) for code in populations]
    bare = [part.drop_vars("period_length") for part in parts]
    return label(xr.concat(bare, "population", join="outer", coords="minimal", compat="override"))


def hmd_populations(table: HmdTable = "counts", *, source: str | Path | None = None) -> list[str]:
    """The codes of the HMD populations for which ``table`` is on this machine."""
    from mortlib.io import hmdfolder

    check_choice("table", table, hmdfolder.FILES)
    files = _hmd_files(source)
    codes = sorted({code for code, _ in files})
    return [code for code in codes if all((code, name) in files for name in hmdfolder.FILES[table])]


def _hmd_files(source: str | Path | None) -> dict[tuple[str, str], "Member"]:
    from mortlib.io import hmdfolder

    if source is None:
        return hmdfolder.index(store.folders())
    if not Path(source).exists():
        raise DataError(f"There is no file or folder {source}.")
    return hmdfolder.index([Path(source)])


def _one_population(
    files: dict[tuple[str, str], "Member"], code: str, table: str, source: str | Path | None
) -> xr.Dataset:
    from mortlib.io import hmdfolder

    for name in hmdfolder.FILES[table]:
        if (code, name) in files:
            continue
        if source is not None:
            raise DataUnavailableError(f"{source} has no {name} for the population {code!r}.")
        pinned = f"hmd/{code}/{name}" in store.manifest()
        advice = (
            f"Run `mortlib data fetch hmd/{code}`." if pinned else "There is no pinned copy of it."
        )
        raise DataUnavailableError(
            f"HMD's {name} for {code!r} is not on this machine. {advice} {store.OWN_DOWNLOAD}"
        )
    data = hmdfolder.combine([files[code, name] for name in hmdfolder.FILES[table]])
    data = data.assign_coords(period_length=("year", np.ones(data.sizes["year"], dtype=int)))
    return (as_data(data) if table == "counts" else data).assign_coords(population=code)
