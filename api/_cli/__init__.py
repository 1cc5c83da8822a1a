"""The command line: `entry` reads the `arguments`, and hands over to the module of each command."""

from kactree._cli.entry import main

__all__ = ["main"]
