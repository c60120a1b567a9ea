"""The arithmetic that every method shares. It reads no file and knows no model.

Start with ``survival``, the formulas of the life table, and ``lifetable``, which applies them to
labelled data. Five modules check input, each for another fault:

- ``checks``: a wrong argument or cell, such as a negative rate.
- ``coordinates``: ages and years that are repeated or are not numbers.
- ``labels``: data that hold no death rates.
- ``plausible``: rates that no human population has had.
- ``crosscheck``: a user's table that is in the wrong unit, or whose columns disagree.
"""
