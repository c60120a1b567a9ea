import numpy as np
import pytest

import mortlib as ml
from mortlib.compendium.writing.claims import Claim, load_claims
from mortlib.errors import DataError
from mortlib.io import sources


def claim(**fields):
    return Claim(id="c", where="p. 1", statement="So.", reason="Because.", **fields)


@pytest.mark.parametrize(
    ("computed", "verdict"),
    [(0.38, "reproduced"), (0.385, "reproduced"), (0.36, "close"), (0.4101, "differs")],
)
def test_the_verdict_follows_from_the_difference(computed, verdict):
    assert claim(printed=0.38, rounding=0.005, allowance=0.03).score(computed).verdict == verdict


def test_the_expected_verdict_has_no_say_and_lends_its_cause_only_when_met():
    known = claim(
        printed=1, allowance=0.5, expected="close", cause="revised data", explanation="Why."
    )
    assert (known.score(1.2).verdict, known.score(1.2).cause) == ("close", "revised data: Why.")
    assert (known.score(3).verdict, known.score(3).cause) == ("differs", "unknown")
    assert (known.score(1).verdict, known.score(1).cause) == ("reproduced", "")


def test_measures():
    verdicts = {
        measure: claim(printed=[10, 100], measure=measure, rounding=0.6).score([10, 101]).verdict
        for measure in ("max", "mean", "relative")
    }
    assert verdicts == {"max": "differs", "mean": "reproduced", "relative": "reproduced"}


def test_a_claim_in_words_takes_only_a_truth_value():
    assert claim().score(np.True_).verdict == "reproduced"
    assert claim().score(False).verdict == "differs"
    with pytest.raises(DataError, match="one truth value"):
        claim().score(0.3)


def test_a_table_is_matched_by_key_and_needs_every_cell():
    table = claim(table="g7/table1", keys=["population", "sex"], rounding=0.001)
    frame = ml.datasets.published("g7/table1").iloc[::-1]
    assert table.score(frame).verdict == "reproduced"
    assert table.score(frame.assign(p_value=frame.p_value.to_numpy()[::-1])).verdict == "differs"
    with pytest.raises(DataError, match="finite value for each"):
        table.score(frame[1:])


def test_only_a_claim_that_names_its_missing_input_can_go_untested():
    assert claim(needs="the tables").untested().verdict == "untestable"
    with pytest.raises(DataError, match="computed nothing"):
        claim().untested()


def test_a_tolerance_needs_its_reason_and_a_mismatch_its_cause():
    with pytest.raises(DataError, match="needs a reason"):
        Claim(id="c", where="p. 1", statement="So.", printed=1)
    with pytest.raises(DataError, match="The cause of c"):
        claim(expected="differs")


def test_named_readings_are_counted_by_the_same_rules():
    number = claim(printed=10, rounding=0.5, allowance=1).score(14, readings={"a": 13, "b": 10})
    assert (number.verdict, number.held, number.tried) == ("differs", 1, 3)
    assert claim().score(False, readings={"a": True, "b": False}).verdict == "differs"
    words = claim().score(False, "It fell.", {"from 1960": True})
    assert (words.verdict, words.computed, words.readings) == (
        "close",
        "It fell.",
        "Under the reading “from 1960”, it holds.",
    )


def test_a_target_is_judged_and_not_shown_as_printed():
    score = claim(target=0, rounding=0.1).score(0.25, "They are apart.")
    assert (score.printed, score.computed) == ("in words", "We find 0.25. They are apart.")
    assert score.verdict == "differs"


@pytest.mark.parametrize(
    ("field", "verdict"), [("unscored", "unscored"), ("undecided", "untestable")]
)
@pytest.mark.parametrize("computed", [None, True, False])
def test_no_result_scores_a_claim_that_is_set_aside(field, verdict, computed):
    score = claim(**{field: "Why."}).score(computed, "It rose.")
    assert (score.verdict, score.cause, score.computed) == (verdict, "Why.", "It rose.")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('finding = "lost"', "finding of c"),
        ('weight = "big"', "weight of c"),
        ("wieght = 1", "wieght"),
    ],
)
def test_a_fault_in_the_file_of_claims_is_named(line, message, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "root", lambda: tmp_path)
    (tmp_path / "data/claims").mkdir(parents=True)
    text = f'[[claim]]\nid = "c"\nwhere = "p. 1"\nstatement = "So."\nreason = "A test."\n{line}'
    (tmp_path / "data/claims/x.toml").write_text(text)
    with pytest.raises(DataError, match=message):
        load_claims("x")
