"""The command line: arguments in, and tables, JSON or files out."""

from bassframe.cli.running import main

__all__ = ["main"]
