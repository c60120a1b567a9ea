from pathlib import Path

import pytest

from mortlib.cli import main

FIELD = Path(__file__).parents[1] / "io" / "field"


@pytest.fixture
def inspect(capsys):
    """The exit status, and all that is printed with single spaces."""

    def run(path, *flags):
        status = main(["inspect", str(path), *flags])
        return status, " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        (
            "ssa_commutation.csv",
            "split at commas|Header on line 5|10 'M(x)' passed over|3 Females",
        ),
        ("ssa_commutation.csv", "Sexes: female|Years: 2010–2019|e0: 81.48 (female, 2019)"),
        ("ibge_ragged_ex.csv", "2 'qx' qx per 1,000; agrees|Ages: 0, 1, 2, ..., 78, 79+"),
        ("nz_folded.xlsx", "sheet '2019'|101 rows|11 'x' read on under column 1"),
        ("genesis_semicolon.csv", "semicolons|decimal commas|the table's own is 81.48"),
    ],
)
def test_the_reading_is_shown(inspect, name, shown):
    status, text = inspect(FIELD / name)
    assert status == 0
    assert [part for part in shown.split("|") if part not in text] == []


@pytest.mark.parametrize(
    ("content", "shown"),
    [
        ("Year;Sex;Age;Deaths\n2019;F;0;5\n2019;F;1+;9\n", "4 'Deaths' deaths|Years: 2019|alone"),
        ("Age,mx\n0,0.01\nold,0.02\n", "Header on line 1|2 'mx' mx per person|'old' is not"),
        ("Price,Weight\n3,4\n", "A B 1 Price Weight 2 3 4 No table"),
    ],
)
def test_a_file_that_is_refused_is_shown_as_far_as_it_goes(inspect, tmp_path, content, shown):
    (tmp_path / "a.csv").write_text(content)
    status, text = inspect(tmp_path / "a.csv")
    assert status == 2
    assert [part for part in shown.split("|") if part not in text] == []


def test_a_range_can_be_read_off(inspect):
    _, text = inspect(FIELD / "three_tables_two_deaths.xlsx")
    for part in ("A B C D E F G ... V W", "4 0.15 0 9936", "94 90.5 90+ 3470", "96 B2 9950"):
        assert part in text
    assert "27 Age when dece… 230.15" in inspect(FIELD / "prefixed_ages_footnotes.csv")[1]
