"""The command line."""

from bassframe.cli.running import main

__all__ = ["main"]
