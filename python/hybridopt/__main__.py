"""`python -m hybridopt`."""

import sys

from hybridopt._cli import main

if __name__ == "__main__":
    sys.exit(main())
