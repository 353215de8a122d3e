"""Shader programs, built from `shaders` as they are first needed, and the one way to run them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any

import moderngl
import numpy as np

from ... import shaders
from .context import is_software

_NUMBER = re.compile(r"^uniform (float|int|i?vec[234]) (\w+);", re.MULTILINE)
_FORWARDED = "forwarded_"
LARGE_PRIMITIVES = ("screen.vert", "spheres.vert")  # with few vertices for their pixels


def shader_source(name: str, defines: Iterable[str] = ()) -> str:
    """A file's GLSL, with each `#include "file"` replaced by that file the first time it is named."""
    seen = set()

    def expand(file: str) -> str:
        if file in seen:
            return ""
        seen.add(file)
        text = (files(shaders) / file).read_text(encoding="utf-8")
        text = re.sub(r"//.*", "", text)  # some drivers refuse an Å even in a comment
        return re.sub(r'^#include "(.+)"', lambda match: expand(match[1]), text, flags=re.MULTILINE)

    return "#version 330 core\n" + "".join(f"#define {define}\n" for define in defines) + expand(name)


def forward_uniforms(vertex: str, fragment: str) -> tuple[str, str]:
    """The same shaders, with the fragment shader's numbers handed on to it by the vertex shader.

    llvmpipe reads a uniform for each pixel apart and in every turn of a loop, but a flat input once for many.
    """
    found = _NUMBER.findall(fragment)
    declared = "".join(
        f"uniform {kind} {_FORWARDED}{name};\nflat out {kind} flat_{name};\n" for kind, name in found
    )
    copies = "".join(f"flat_{name} = {_FORWARDED}{name}; " for _, name in found)
    return (
        vertex.replace("void main()", "void own_main()")
        + f"{declared}void main() {{ own_main(); {copies}}}\n",
        _NUMBER.sub(r"flat in \1 flat_\2;\n#define \2 flat_\2", fragment),
    )


@dataclass(frozen=True)
class Stream:
    """A vertex attribute: where in a buffer each element's value lies."""

    buffer: moderngl.Buffer
    layout: str  # such as "3f4", "4u1", or "1i4"
    stride: int
    offset: int = 0

    def skip(self, elements: int) -> "Stream":
        return replace(self, offset=self.offset + elements * self.stride)


class Programs:
    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx = ctx
        self._built: dict[tuple[str, str, frozenset[str]], moderngl.Program] = {}

    def get(self, vertex: str, fragment: str, defines: Iterable[str] = ()) -> moderngl.Program:
        key = (vertex, fragment, frozenset(defines))
        if key not in self._built:
            names = sorted(key[2])  # the same text every time, for the driver's cache on disk
            sources = shader_source(vertex, names), shader_source(fragment, names)
            if vertex in LARGE_PRIMITIVES and is_software(self._ctx):
                sources = forward_uniforms(*sources)
            self._built[key] = self._ctx.program(*sources)
        return self._built[key]

    def run(
        self,
        program: moderngl.Program,
        inputs: Mapping[str, Any],
        mode: int,
        vertices: int,
        instances: int | None = None,
        indices: moderngl.Buffer | None = None,
    ) -> None:
        """Draw, taking every uniform, texture and Stream that the program uses from `inputs`, by name.

        With `instances`, streams advance once per instance.
        """
        array = self._ctx.vertex_array(program, [], index_buffer=indices)
        try:
            unit = 0
            for name in program:
                member = program[name]
                if name.startswith("gl_") or not isinstance(member, moderngl.Uniform | moderngl.Attribute):
                    continue
                value = inputs[name.removeprefix(_FORWARDED)]
                if isinstance(member, moderngl.Attribute):
                    array.bind(
                        member.location,
                        "i" if "i" in value.layout else "f",
                        value.buffer,
                        value.layout,
                        offset=value.offset,
                        stride=value.stride,
                        divisor=int(instances is not None),
                    )
                elif isinstance(value, moderngl.Texture | moderngl.Texture3D):
                    value.use(unit)
                    member.value = unit
                    unit += 1
                elif isinstance(value, np.ndarray):
                    member.write(value.astype(np.float32).tobytes(order="F"))
                else:
                    member.value = value
            array.render(mode, vertices, instances=1 if instances is None else instances)
        finally:
            array.release()

    def fill(self, fragment: str, inputs: Mapping[str, Any], defines: Iterable[str] = ()) -> None:
        """Run a fragment shader on every pixel of the target."""
        self.run(self.get("screen.vert", fragment, defines), inputs, moderngl.TRIANGLES, 3)

    def release(self) -> None:
        for program in self._built.values():
            program.release()
        self._built.clear()
