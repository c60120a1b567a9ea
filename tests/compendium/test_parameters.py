import pytest

from mortlib.cli import main
from mortlib.compendium.running.kernel import Kernel
from mortlib.compendium.writing.papers import paper


def test_text_becomes_typed_values(tmp_path):
    given = {"base_years": "1950, 1970", "level": "0.8", "populations": "['ITA']", "horizon": "5"}
    typed = {"base_years": [1950, 1970], "level": 0.8, "populations": ["ITA"], "horizon": 5}
    assert paper("g7").check(given) == typed
    assert paper("g7").check({"source": str(tmp_path), "populations": "none"}) == {
        "source": str(tmp_path.resolve()),
        "populations": None,
    }


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("g8", "must be one of"),
        ("g7 -p horizn 5", "no parameter 'horizn'. Did you mean horizon?"),
        ("g7 -p horizon soon", "horizon must be a whole number"),
        ("g7 -p horizon 0", "horizon must be from 2 to 200"),
        ("g7 -p level 95", "level must be from 0.5"),
        ("g7 -p level nan", "level must be from 0.5"),
        ("g7 -p base_years 1950,1985", "base_years must be at least 9 below base_end"),
        ("g7 -p populations ITA,XYZ", "populations must be in the hmd data"),
        (
            "g7 -p source bundled -p populations ITA",
            "populations must be in the bundled data (USA)",
        ),
        (
            "g7 -p source nowhere.csv",
            "source must be 'auto' or 'hmd' or 'bundled' or an existing path",
        ),
        ("g7 -p horizon 5 -p horizon 6", "horizon is given twice"),
        ("g7 -p source hmd", "mortlib data fetch g7"),
        ("g7", "mortlib run g7 -p source bundled"),
    ],
)
def test_bad_input_is_refused_before_a_kernel_starts(
    words, message, monkeypatch, capsys, no_inputs
):
    monkeypatch.setattr(Kernel, "__init__", lambda _: pytest.fail("a kernel was started"))
    assert main(["run", *words.split()]) == 2
    assert message in capsys.readouterr().err
