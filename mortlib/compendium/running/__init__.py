"""Execute notebooks, and read their results. Start with ``execute``.

- ``kernel`` executes one notebook, and ``run`` reads the results from the executed notebook.
- ``partial_run`` updates a recorded run when one of the paper's inputs is missing.
- ``output_folder`` writes files without replacing a user's own.
"""
