"""A Sphinx directive that prints the source of one function, for ``book/methods/source.md``.

``{source} models.walk:RandomWalk.fit`` shows that method, under the label
``source-models.walk.RandomWalk.fit``. Sphinx's ``viewcode`` links only to functions that the API
reference documents, and leaves the source out of the PDF.
"""

import inspect
import pkgutil
import textwrap

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective


class Source(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        module, name = self.arguments[0].split(":")
        function = pkgutil.resolve_name(f"mortlib.{module}:{name}")
        code = textwrap.dedent(inspect.getsource(function))

        file = f"mortlib/{module.replace('.', '/')}.py"
        title = nodes.rubric("", "", nodes.literal(text=name))
        self.options["name"] = f"source-{module}.{name}"
        self.add_name(title)
        place = nodes.paragraph("", "", nodes.Text("In "), nodes.literal(text=file))
        listing = nodes.literal_block(code, code, language="python", classes=["library-source"])
        return [title, place, listing]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("source", Source)
    return {"parallel_read_safe": True}
