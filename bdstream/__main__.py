"""`python -m bdstream`."""

import sys

from bdstream.cli import main

if __name__ == "__main__":
    sys.exit(main())
