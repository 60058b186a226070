"""`python -m pairscope` is the `pairscope` command."""

import sys

from pairscope.app.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
