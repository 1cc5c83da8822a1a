"""`kactree cache`."""

import argparse
import time

from kactree._cli.output import Exit
from kactree.runtime.jit.cache import cache_dir, clear, entries


def cache(arguments: argparse.Namespace) -> Exit:
    if arguments.action == "clear":
        print(f"removed {_amount(*clear())} from {cache_dir()}")
        return Exit.DONE
    found = entries()
    width = max((len(entry.problem) for entry in found), default=0)
    for entry in found:
        modified = time.strftime("%Y-%m-%d %H:%M", time.localtime(entry.modified))
        owner = f"{entry.problem or '-':{width}}  {entry.method or '-':7}"
        print(f"{modified}  {_size(entry.bytes):>9}  {entry.kind:6}  {owner}  {entry.name}")
    print(f"{_amount(len(found), sum(entry.bytes for entry in found))} in {cache_dir()}")
    return Exit.DONE


def _amount(count: int, size: int) -> str:
    return f"{count} {'entry' if count == 1 else 'entries'} ({_size(size)})"


def _size(size: int) -> str:
    return f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{size / 1e3:.1f} kB"
