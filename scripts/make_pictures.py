"""Draw every picture of the manual again, from the command in the comment above it."""

import os
import re
import shlex
import sys
from pathlib import Path

from kinetrace.viewer.cli import main as kinetrace

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    os.chdir(ROOT)
    pages = "".join(
        page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    )
    for command in dict.fromkeys(re.findall(r"<!-- picture: kinetrace (.*?) -->", pages)):
        if all(word in command for word in sys.argv[1:]) and kinetrace(shlex.split(command)):
            sys.exit(f"Failed: kinetrace {command}")


if __name__ == "__main__":
    main()
