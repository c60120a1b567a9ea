"""The countries that the ensemble's constants were fitted to, and those left for testing it."""

import xarray as xr

#: The UN's number for each country of the Human Mortality Database, by its code there.
HMD_COUNTRIES = {
    "AUS": 36,
    "AUT": 40,
    "BEL": 56,
    "BGR": 100,
    "BLR": 112,
    "CAN": 124,
    "CHE": 756,
    "CHL": 152,
    "CZE": 203,
    "DEUTNP": 276,
    "DNK": 208,
    "ESP": 724,
    "EST": 233,
    "FIN": 246,
    "FRATNP": 250,
    "GBR_NP": 826,
    "GRC": 300,
    "HKG": 344,
    "HRV": 191,
    "HUN": 348,
    "IRL": 372,
    "ISL": 352,
    "ISR": 376,
    "ITA": 380,
    "JPN": 392,
    "KOR": 410,
    "LTU": 440,
    "LUX": 442,
    "LVA": 428,
    "NLD": 528,
    "NOR": 578,
    "NZL_NP": 554,
    "POL": 616,
    "PRT": 620,
    "RUS": 643,
    "SVK": 703,
    "SVN": 705,
    "SWE": 752,
    "TWN": 158,
    "UKR": 804,
    "USA": 840,
}


def outside_hmd(world: xr.Dataset) -> xr.Dataset:
    """The countries of :func:`~mortlib.datasets.wpp2017` that are not in HMD.

    The coordinate ``held_out`` marks every second country, in the order of the UN's numbers. The
    ensemble's limits were fitted to the others, so the marked ones give a fair test of them.
    """
    others = world.drop_sel(population=list(HMD_COUNTRIES.values()))
    second = [bool(at % 2) for at in range(others.sizes["population"])]
    return others.assign_coords(held_out=("population", second))
