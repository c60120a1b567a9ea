"""The rules that turn the outcome in each reading into a verdict."""

import pytest

from mortlib.compendium.writing.claims import Claim
from mortlib.compendium.writing.readings import Convention
from mortlib.errors import DataError

CONVENTIONS = [
    Convention(id="age", question="Which open age?", choices=[95, 85, 90, 100]),
    Convention(id="start", question="From where?", choices=["observed", "fitted"]),
]


def judged(test, data, control=None, **fields):
    if control is not None:
        fields["control"] = "Made up."
    claim = Claim(id="c", where="p. 1", statement="So.", reason="Because.", **fields)
    return claim.put_to_test(test, data, CONVENTIONS, "It is so.", control)[0]


def among(ages, age):
    return age in ages


@pytest.mark.parametrize(
    ("ages", "verdict", "count"),
    [
        ([95, 85, 90], "reproduced", "Holds in 3 of 4 readings."),
        ([95], "reproduced", "Holds in only 1 of 4 readings."),
        ([85, 90], "close", "Holds in 2 of 4 readings."),
        ([85], "differs", "Holds in only 1 of 4 readings."),
        ([], "differs", "Holds in 0 of 4 readings."),
    ],
)
def test_a_claim_in_words(ages, verdict, count):
    score = judged(among, ages)
    assert (score.verdict, score.count) == (verdict, count)


def test_a_difference_names_the_reading_in_which_it_holds():
    assert judged(among, [85]).readings == (
        "It holds with (age: 85). The authors may have used a reading in which it holds."
    )


def test_a_number_is_judged_in_the_headline_reading_alone():
    score = judged(lambda data, age: data[age], {95: 5, 85: 1, 90: 1, 100: 1}, printed=1)
    assert (score.verdict, score.held, score.tried) == ("differs", 3, 4)


def test_only_the_conventions_that_a_test_takes_are_tried():
    assert judged(lambda data: data, True).tried == 1
    assert judged(lambda data, age, start: data, True).tried == 8
    with pytest.raises(DataError, match="'agee', which is not among the conventions"):
        judged(lambda data, agee: data, True)


@pytest.mark.parametrize(
    ("value", "verdict", "held"), [(2.5, "reproduced", 2), (1.5, "differs", 1)]
)
def test_the_middle_threshold_is_the_headline(value, verdict, held):
    score = judged(lambda data, threshold: data > threshold, value, thresholds=[3, 2, 1])
    assert (score.verdict, score.held, score.tried) == (verdict, held, 3)


def test_a_control_must_fail_the_test():
    assert judged(among, [95], control=[85]).control == "Made up."
    with pytest.raises(DataError, match="passes on its control"):
        judged(among, [95], control=[95])
