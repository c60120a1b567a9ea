"""Every paper's notebook takes a user's file, also one that is sparse or stops at a closed age."""

import numpy as np
import pytest

import mortlib as ml
from mortlib.cli import main
from mortlib.compendium.writing.papers import papers

pytestmark = pytest.mark.release


@pytest.fixture(scope="module", params=["closed rates", "small counts"])
def file(request, tmp_path_factory, usa):
    mx = usa.mx.sel(sex=["female", "male"], year=slice(1960, None))
    if request.param == "closed rates":
        frame = mx.sel(age=slice(100)).to_series().rename(index={100: "100-100"}, level="age")
    else:
        exposure = ml.life_table(mx, radix=4000).Lx.to_series().round(2)
        deaths = np.random.default_rng(0).poisson(exposure * mx.to_series())
        frame = exposure.to_frame("exposure").assign(deaths=deaths)
    path = tmp_path_factory.mktemp("own") / "mine.csv"
    frame.to_csv(path)
    return path


@pytest.mark.parametrize("id", [id for id, paper in papers().items() if paper.rerun is not None])
def test_a_file_is_a_source(id, file, tmp_path, no_inputs):
    assert main(["run", id, "-p", "source", str(file), "--out", str(tmp_path / "out")]) == 0
    (page,) = (tmp_path / "out").glob("*.html")
    assert ">mine.csv</td><td>own</td>" in page.read_text(encoding="utf-8")
