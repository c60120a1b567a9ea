"""Print every benchmark as a Markdown table. Name parts to run only those."""

import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version

# One thread, so that CPU seconds are not inflated by idle BLAS workers.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

# A child process inherits its parent's peak memory, so the parts that read it go first.
PARTS = ("scaling", "forecasting", "models", "book", "reading")
# Run only when named.
LONG_PARTS = ("largest",)


def main() -> None:
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, NumPy {version('numpy')}"
    )
    known = PARTS + LONG_PARTS
    for part in sys.argv[1:] or PARTS:
        if part not in known:
            sys.exit(f"There is no benchmark {part!r}; choose from {', '.join(known)}.")
        head, *rows = import_module(f"benchmarks.{part}").table()
        print("", "| " + " | ".join(head) + " |", "|---" * len(head) + "|", sep="\n")
        print("\n".join("| " + " | ".join(row) + " |" for row in rows), flush=True)


if __name__ == "__main__":
    main()
