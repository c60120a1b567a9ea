"""``python -m mortlib``."""

import sys

from mortlib.cli import main

if __name__ == "__main__":
    sys.exit(main())
