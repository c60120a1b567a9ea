"""The answer and the result files of any run of the rotation chapter."""

import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import SEX_NAMES, checking, country_name, listed
from mortlib.models.rotation import FAMILIES, RotationModel
from mortlib.models.rotation.infant_prior import per_birth

chapter, run = checking()
sexes = run.targets.sex.values.tolist()

# ---- The answer
before = run.count_faults(run.in_2098["Lee-Carter"]).sum("sex")
after = run.count_faults(run.in_2098["Rotation"]).sum("sex")
if after.any():
    verdict = "The rotation leaves some faults here"
elif before.all():
    verdict = "Lee-Carter has faults here, and the rotation removes them"
elif before.any():
    verdict = "Lee-Carter has faults in only some of these populations"
else:
    verdict = "Lee-Carter needs no mending here"
countries = {code: chapter.text(country_name(code)) for code in run.codes}
chapter.answer(
    f"**{verdict}.** We fit the death rates from {run.span}, and project to 2098. For each sex "
    "we look for three faults: an infant death rate far below any on record, the lowest rate at "
    "ages 1–4, and infants safer than teenagers. "
    f"So a population can have up to {3 * len(sexes)} faults. With the Lee-Carter method the "
    f"counts are: {listed(before, 'd', countries)}. The rotation, which steers infants to an "
    f"assumed death rate, leaves {int(after.sum()) or 'none'}."
)


# ---- The estimates of equation 3
def estimates(names: list[str]) -> pd.DataFrame:
    frames = {}
    for population, decline_fit in run.decline_fits.items():
        parts = xr.Dataset({name: getattr(decline_fit, name) for name in names})
        frames[population] = parts.to_dataframe()[names]
    return pd.concat(frames, names=["population"]).reset_index()


chapter.save("model_by_age", estimates(["bx", "cx"]))
chapter.save("model_by_year", estimates(["ht", "d", "variance_share"]))

# ---- The projections, with those of the rotation's successor
successor = ml.ModifiedLeeCarter().fit(run.rates.sel(sex=sexes)).project(run.targets)
paths = {
    "Lee-Carter": run.unrotated.mx,
    "Robust rotation": run.rotated.mx,
    "2013 rotation": ml.group_ages(successor.mx, open_age=int(run.rates.age[-1])).mx,
}
every = xr.Dataset(paths).to_dataarray("model").transpose("model", *run.rotated.mx.dims)
chapter.save("projections", every.to_series().rename("mx").reset_index())

# ---- Equation 3 again, with one choice changed at a time
open_age = int(run.series[run.group_name].age[-1])


def refit(
    age: int = open_age, sex: str = run.both, method: str = "closed-form", steps: str = "equal"
) -> dict[str, float]:
    row = {}
    for name in (run.place, run.group_name):
        data = run.series[name].sel(sex=sex)
        data = ml.group_ages(data, open_age=min(age, int(data.age[-1])))
        decline_fit = RotationModel(method=method, steps=steps).fit(data)
        row[f"Share, {name} (%)"] = 100 * float(decline_fit.variance_share)
    row["Bound on h"] = float(decline_fit.limit())  # the group's
    return row


rows = {f"Main: {run.SEXES[run.both]}, open at {open_age}": refit()}
for age in range(85, open_age, 5):
    rows[f"Open at {age}"] = refit(age=age)
rows["By SVD"] = refit(method="svd")
rows["Steps by time elapsed"] = refit(steps="elapsed")
for sex in run.rates.sex.values[:-1]:
    rows[SEX_NAMES[sex]] = refit(sex=sex)
run.sensitivity = pd.DataFrame(rows).T.rename_axis("Choice")
chapter.save("sensitivity", run.sensitivity.reset_index())

# ---- The annex's Table 4. The replication rebuilds it from the annex's steps.
if not chapter.replicating:
    m0 = ml.model_life_table([75, 100], FAMILIES, source="printed").mx.sel(age=0)
    table4 = (1000 * per_birth(m0)).transpose("e0", "family").to_pandas()
    chapter.save("table4", table4.rename(index=int).reset_index())
