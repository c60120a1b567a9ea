import re

from mortlib.io import sources


def test_the_worked_examples_print_what_the_page_says(capsys):
    page = (sources.root() / "book/uses.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print.*  # (.*)", code, re.M)
