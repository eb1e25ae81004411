"""``python -m bassframe``."""

import sys

from bassframe.cli import main

if __name__ == "__main__":
    sys.exit(main())
