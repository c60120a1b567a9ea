"""``python -m mortlib``."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # With -m, Python looks for modules in the current folder first. A user's own random.py there
    # would then be executed in place of the standard library's.
    if not sys.flags.safe_path and Path(sys.path[0]) == Path.cwd():
        del sys.path[0]

    from mortlib.cli import main

    sys.exit(main())
