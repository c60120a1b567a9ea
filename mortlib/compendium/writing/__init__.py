"""What a notebook and its checks call. Start with ``chapter``.

- ``papers``, ``parameters`` and ``paper_data`` describe a notebook, its parameters and its inputs.
- ``claims`` and ``readings`` test what a paper states, and ``verdicts`` shows the outcome.
- ``display`` sends outputs to Jupyter. The other files prepare their text, HTML and figures.
"""
