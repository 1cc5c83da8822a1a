"""Fills the gallery page from examples/. Run as a program, it draws the pictures again, or those that are named.

An example's picture is what its first `# Try:` command with `--plot` draws.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
PICTURES = ROOT / "docs" / "images" / "gallery"
EXAMPLES = {
    path.stem: path for path in sorted((ROOT / "examples").glob("*.toml")) if not path.stem.startswith("paper_")
}


def plot_command(name: str) -> str:
    return re.findall(r"(?m)^# Try: (.* --plot .*)", EXAMPLES[name].read_text("utf-8"))[0]


def draw(name: str) -> None:
    arguments = shlex.split(plot_command(name))[1:]
    arguments[arguments.index("--plot") + 1] = str(PICTURES / f"{name}.png")
    command = [sys.executable, "-m", "kactree", *arguments, "--seed", "1"]
    subprocess.run(command, cwd=EXAMPLES[name].parent, check=True, stdout=subprocess.DEVNULL)


def _section(name: str) -> str:
    heading, _, rest = EXAMPLES[name].read_text("utf-8").partition("\n")
    title, problem = heading.removeprefix("# "), re.sub(r"(?m)^# Try: .*\n", "", rest).strip()
    return (
        f"\n## {title}\n\n![{title}](images/gallery/{name}.png)\n\n```toml\n{problem}\n```\n\n"
        f"```sh\nkactree examples {name} -o {name}.toml\n{plot_command(name)}\n```\n"
    )


def _fill(app: Any, page: str, source: list[str]) -> None:
    if page == "gallery":
        app.env.note_reread()
        source[0] += "".join(map(_section, EXAMPLES))


def setup(app: Any) -> None:
    app.connect("source-read", _fill)


if __name__ == "__main__":
    for example in sys.argv[1:] or EXAMPLES:
        print(example, flush=True)
        draw(example)
