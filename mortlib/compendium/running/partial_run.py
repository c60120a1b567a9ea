"""Update a recorded run when one of the paper's inputs is not on this machine.

The owners of some inputs ask that no copies are passed on, so readers must download them for
themselves. Without such an input, the notebook is executed from the paper's printed tables alone.
The results of that partial run replace their counterparts in the recorded run, and the rest stays
as recorded.
"""

import json
from dataclasses import replace
from typing import Any

from mortlib.compendium.running.run import Run, facts, outputs
from mortlib.compendium.writing import html_blocks
from mortlib.compendium.writing.papers import Paper

# The tag of a cell that needs only the printed tables.
_PRINTED_ONLY = "printed-only"
# These outputs sum up all the claims. A partial run tests only some, so the recorded ones are kept.
_OF_ALL_CLAIMS = ("file claims_by_reading.csv", "values verdicts")
_RECORDED = "<p><small>This verdict is shown as recorded, and was not computed again.</small></p>"

Output = dict[str, Any]


def _explanation(paper: Paper) -> str:
    """What to tell the reader of a run that is partly recorded."""
    return (
        "The results that need only the paper's printed tables were computed afresh. The rest is "
        f"shown as recorded earlier, because its data are not on this machine. {paper.unpinned}"
    )


def refreshed(recorded: Run, fresh: Run) -> Run:
    """The recorded run, with the tagged cells, verdicts, values and files of the fresh one."""
    tagged: dict[str, list[Output]] = {}
    named: dict[str, Output] = {}
    for cell in fresh.cells:
        if _PRINTED_ONLY in cell["metadata"].get("tags", []):
            tagged["".join(cell["source"])] = cell["outputs"]
        named |= {_output_name(facts(output)): output for output in outputs(cell)}
    for name in ("", *_OF_ALL_CLAIMS):
        named.pop(name, None)

    notebook = json.loads(recorded.text)
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    for cell in code:
        for output in cell["outputs"]:
            _refresh(output, named)
        cell["outputs"] = tagged.get("".join(cell["source"]), cell["outputs"])
    code[0]["outputs"].append(_notice(_explanation(recorded.paper)))

    run = Run.parse(recorded.paper, json.dumps(notebook), fresh=False)
    return replace(run, retested=frozenset(score.claim for score in fresh.scores()))


def _output_name(metadata: dict[str, Any]) -> str:
    """What identifies a verdict, some glued values or a file in both runs. Others have no name."""
    if "score" in metadata:
        return f"claim {metadata['score']['claim']}"
    if "values" in metadata:
        return f"values {', '.join(metadata['values'])}"
    if "result" in metadata:
        return f"file {metadata['result']['name']}"
    return ""


def _refresh(output: Output, named: dict[str, Output]) -> None:
    """Replace an output in place. The fold of evidence has a line of HTML for each of its facts."""
    if "fold" not in facts(output):
        if new := named.get(_output_name(facts(output))):
            output["metadata"] = new["metadata"]
        return
    fold = facts(output)["fold"]
    first, *lines, last = "".join(output["data"]["text/html"]).split("\n")
    for at, metadata in enumerate(fold):
        if new := named.get(_output_name(metadata)):
            fold[at], lines[at] = facts(new), "".join(new["data"]["text/html"])
        elif "score" in metadata:
            lines[at] += _RECORDED
    output["data"]["text/html"] = "\n".join([first, *lines, last])


def _notice(words: str) -> Output:
    data = {"text/plain": f"Notice: {words}", "text/html": html_blocks.notice(words)}
    return {"output_type": "display_data", "data": data, "metadata": {"mortlib": {"top": True}}}
