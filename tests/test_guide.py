import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from mortlib.cli import main
from mortlib.io import sources
from mortlib.report.named_models import MODELS

GUIDE = (sources.root() / "book" / "guide.md").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
def test_the_examples_run_in_order_and_print_what_is_shown(
    no_inputs, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", GUIDE, re.M | re.S):
        if kind == "python":
            exec(block, names)
            continue
        command, *shown = block.splitlines()
        assert main(shlex.split(command.removeprefix("$ mortlib"))) == 0
        printed = capsys.readouterr().out.splitlines()
        assert set(shown) - {"..."} <= set(printed), command
    tables = re.findall(r"^\| `(\w+\.csv)` \|", GUIDE, re.M)
    promised = ["your_data.ipynb", *(f"results/your-data/{name}" for name in tables)]
    written = [path for path in Path("report").rglob("[!.]*.*") if path.suffix != ".html"]
    assert sorted(Path("report", name) for name in promised) == sorted(written)
    library = pd.read_csv("forecast.csv").query("sex == 'male'").central.iloc[-1]
    assert library == pytest.approx(float(printed[-1].split(",")[2]), abs=6e-4)


def test_every_model_is_described():
    assert [name for name in MODELS if f"`{name}`" not in GUIDE] == []
