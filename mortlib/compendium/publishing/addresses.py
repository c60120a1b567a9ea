"""Where a run's pages and figures are, from the root of the site."""

from mortlib.compendium.running.run import Chart, Run

RERUN, EVIDENCE, FIGURES = "-rerun", "-evidence", "-figures"


def page_of(name: str, page: str = "chapter") -> str:
    """The address of a page of the run with this name. A re-run has only one."""
    ending = (
        "" if name.endswith(RERUN) else {"evidence": EVIDENCE, "figures": FIGURES}.get(page, "")
    )
    return f"notebooks/{name}{ending}.html"


def evidence_of(run: Run) -> str:
    """The address of a replication's evidence."""
    return page_of(run.paper.name, "evidence")


def chart_files(name: str, chart: Chart, root: str = "") -> dict[str, str]:
    """The addresses of a figure's files by suffix, from a page that reaches the top by ``root``."""
    return {suffix: f"{root}figures/{name}/{chart.name}.{suffix}" for suffix in chart.suffixes}
