"""A refusal names all that is in the way, and offers only flags that have been tried."""

from pathlib import Path

import pandas as pd
import pytest

import mortlib as ml
from mortlib.errors import DataError

FIELD = Path(__file__).with_name("field")
E0 = pytest.approx({"female": 81.48, "male": 76.44}, abs=0.05)


def test_flags_that_fail_are_not_offered(lifetable):
    refusal = lifetable(FIELD / "four_lx_columns.csv")
    assert refusal.advice == ["--column", "2=lx"]
    assert lifetable(FIELD / "four_lx_columns.csv", *refusal.advice).status == 0


def test_several_faults_take_one_command(lifetable, save, clean):
    table = clean.replace({"male": "2", "female": "1"}).assign(exposure=clean["exposure"] / 1000)
    path = save(pd.concat([table.assign(Kind="Urban", deaths=1), table.assign(Kind="Total")]))
    advice = lifetable(path).advice
    assert " ".join(advice) == "--sex-codes 1=female,2=male --where Kind=Total --per 1000"
    assert lifetable(path, *advice).e0 == E0


@pytest.mark.parametrize("column", ["Cause of death", "ICD", "Education", "Death type"])
@pytest.mark.parametrize("labels", [("Cancer", "Other"), (1, 2)])
def test_rows_that_differ_in_a_label_are_never_to_be_summed(save, clean, column, labels):
    path = save(pd.concat([clean.assign(**{column: label}) for label in labels]))
    with pytest.raises(DataError, match=f"differ in the column '{column}'.*--where") as refusal:
        ml.read(path)
    assert "sum" not in str(refusal.value)


def test_a_row_number_is_no_label(save, clean):
    table = pd.concat([clean, clean])
    with pytest.raises(DataError, match="repeat each other exactly") as refusal:
        ml.read(save(table.assign(id=range(1000, 1000 + len(table)))))
    assert "--where" not in str(refusal.value)


def test_all_the_rows_in_the_way_are_named_at_once(lifetable, save, clean):
    sheets = {}
    for (sex, table), aside in zip(clean.groupby("sex"), ["Razem", "Births"], strict=True):
        extra = [[sex, 2019, label, 5, 9] for label in (aside, "Check")]
        sheets[sex] = [list(table), *table.to_numpy().tolist(), *extra]
    refusal = lifetable(path := save(sheets, "a.xlsx"))
    assert all(f"'{label}'" in refusal.said for label in ("Razem", "Births", "Check"))
    assert lifetable(path, *refusal.advice).e0 == E0


def test_a_fault_behind_the_remedy_is_named_instead(lifetable, save):
    said = lifetable(save("age,mx\n0,0.01\n1,oops\n2+,0.02\nRazem,0.01\n")).said
    assert "'Razem' is not an age" in said and "'oops' should be a number" in said
    assert "Razem=ignore" not in said and "option --cells" in said
