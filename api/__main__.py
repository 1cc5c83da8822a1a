"""`python -m kactree`: the same as the `kactree` command."""

import sys

from kactree._cli.entry import main

if __name__ == "__main__":
    sys.exit(main())
