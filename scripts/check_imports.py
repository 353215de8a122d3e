"""Imports run one way. Late imports and those for type checking count too."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# From the bottom up. A module belongs to its longest match, and may import from its own level and those below.
LEVELS = [
    [
        "assets",
        "shaders",
        *(f"compute.{name}" for name in ("errors", "files", "memory", "progress", "settings", "words")),
    ],
    ["compute.model"],
    ["compute.kernels"],
    ["compute.formats"],
    ["compute", "assets.samples"],
    ["viewer.scene"],
    ["viewer.graphics"],
    ["viewer.capture"],
    ["viewer.session"],
    ["viewer.panels"],
    ["viewer.window"],
    ["viewer"],
    ["viewer.cli"],
]
# The lowest part that may import each library.
LIBRARIES = {"moderngl": "viewer.graphics", "imgui_bundle": "viewer.graphics", "glfw": "viewer.graphics"}


def level(module: str) -> int | None:
    matches = [
        (len(part), rank)
        for rank, parts in enumerate(LEVELS)
        for part in parts
        if f"{module}.".startswith(f"{part}.")
    ]
    return max(matches)[1] if matches else None


def imports(source: str, module: str) -> Iterator[tuple[int, str]]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = module.split(".")[: -node.level] if node.level else []
            yield from (
                (node.lineno, ".".join(filter(None, [*base, node.module, a.name]))) for a in node.names
            )


def faults(source: str, module: str) -> Iterator[str]:
    own = level(module) or 0
    for line, imported in imports(source, module):
        imported = imported.removeprefix("kinetrace.")
        if (level(LIBRARIES.get(imported.split(".")[0], imported)) or 0) > own:
            yield f"{module}:{line} imports {imported}, which lies above it"


def main() -> None:
    files = [
        path
        for folder in ("assets", "compute", "shaders", "viewer")
        for path in (ROOT / folder).rglob("*.py")
    ]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in files}
    found = [
        fault
        for module, path in modules.items()
        for fault in faults(path.read_text(encoding="utf-8"), module)
    ]
    print("\n".join(found) or f"Imports run one way in all {len(files)} files.")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
