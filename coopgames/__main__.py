"""`python -m coopgames`, which is the same as the command `coopgames`."""

import sys

from coopgames.cli._main import main

if __name__ == "__main__":
    sys.exit(main())
