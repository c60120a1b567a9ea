"""What the prose pages take from the chapters: glued values, and blocks of HTML."""

from collections.abc import Sequence

from mortlib.compendium.publishing import gallery, scorecard
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.claims import tally


def values(runs: Sequence[Run]) -> dict[str, str]:
    """Each chapter's ``PAPER.name``, and the counts over all of them."""
    scores = [(run.paper.id, score) for run in runs for score in run.scores()]
    main = [score.verdict for _, score in scores if score.weight == "main"]
    return {
        "claims": str(len(scores)),
        "verdicts": tally(score.verdict for _, score in scores),
        "main_claims": str(len(main)),
        "main_verdicts": tally(main),
        "findings": str(len({(id, score.finding) for id, score in scores if score.finding})),
        **{f"{r.paper.id}.{name}": value for r in runs for name, value in r.values().items()},
    }


def blocks(runs: Sequence[Run]) -> dict[str, str]:
    """What replaces each ``<!-- NAME -->`` in a top-level prose page."""
    listed = [run for run in runs if run.paper.listed]
    scored = [run for run in listed if run.scores()]
    return {
        "verdicts": scorecard.counts(scored),
        "findings": scorecard.findings(scored),
        "main claims": scorecard.main_claims(scored),
        "scorecard": scorecard.table(scored),
        "gallery": gallery.cards(listed),
        **{f"lead {run.paper.id}": gallery.lead(run) for run in listed},
    }
