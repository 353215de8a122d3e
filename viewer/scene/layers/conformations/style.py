from __future__ import annotations

import base64
import zlib
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .....compute.settings import Settings, setting


def _selections(value: Any) -> tuple[str, ...]:
    return tuple(
        text
        for part in (value.split(";") if isinstance(value, str) else value)
        if (text := str(part).strip())
    )


def _blending(style: ConformationStyle) -> bool:
    return style.blend != "none"


@dataclass(frozen=True, kw_only=True)
class ConformationStyle(Settings):
    molecule: Literal["ball-stick", "licorice", "space-filling", "cartoon", "ellipsoids"] = setting(
        "ball-stick",
        "How the molecule is drawn. Ellipsoids reduce it to its residues, or to your own groups.",
    )
    groups: tuple[str, ...] = setting(
        (),
        "One selection for each ellipsoid, with semicolons between. By default, one for each residue.",
        parse=_selections,
        show="; ".join,
        metavar="SEL; SEL",
        when=lambda style: style.molecule == "ellipsoids",
    )
    hydrogens: bool = setting(
        False, "Draw hydrogen atoms.", when=lambda style: style.molecule not in ("cartoon", "ellipsoids")
    )
    differences: bool = setting(
        False,
        "Colour each residue by how far it lies apart in the clusters, or with one cluster, by its RMSF.",
        label="By difference",
        when=lambda style: style.molecule == "cartoon",
    )
    tinted: bool = setting(
        True,
        "Give carbon atoms the colour of their frame's conformation.",
        label="Tint",
        when=lambda style: not (style.molecule == "cartoon" and style.differences),
    )
    current: bool = setting(True, "Draw the current frame.", label="Current frame")
    central: Literal["side by side", "overlaid", "none"] = setting(
        "side by side", "Draw each conformation's most central frame.", label="Central frames"
    )
    blend: Literal["none", "recent", "cluster"] = setting(
        "none",
        "Blend several aligned frames, fading. 'recent' takes those before the current one. 'cluster' "
        "takes them from the lasso, the highlighted cluster, or else the current frame's cluster.",
    )
    blend_count: int = setting(
        10, "How many frames are blended.", low=1, high=50, label="Frames", when=_blending
    )
    blend_step: int = setting(
        1,
        "Blend every so many frames.",
        low=1,
        slider=(1, 200),
        log=True,
        label="Step",
        when=lambda style: style.blend == "recent",
    )
    hold: bool = setting(
        True,
        "Remove the molecule's drift and tumbling. Off, it stays where the file has it.",
        label="Hold still",
    )
    hold_on: str | None = setting(
        None,
        "The atoms on which frames are superposed. By default, the mapped ones.",
        kind="selection",
        label="Superpose",
        advanced=True,
    )

    color: str = setting(
        "cluster", "What the map's colours show: cluster, time, or any per-frame value.", label="Colour"
    )
    lines: bool = setting(True, "Join the frames in time order.", label="Join in time")
    point_size: float = setting(
        1.0, "Multiplies the size of the map's points.", unit="×", low=0.3, high=4.0, log=True
    )
    energy: bool = setting(
        False, "Shade the map by its free energy, −ln(density), and draw the lowest paths.", label="Shading"
    )

    # Clusters are nodes of the splitting tree.
    opened: tuple[int, ...] = setting((), "The clusters that are shown as their parts.", low=0, kind="hidden")
    highlight: int | None = setting(None, "The cluster that stands out.", low=0, kind="hidden")
    compare: tuple[int, int] | None = setting(
        None, "Two clusters, whose most telling distances are drawn.", low=0, kind="hidden"
    )
    lasso: str = setting("", "The selected frames, packed.", kind="hidden")
    distances: tuple[int, int, int, int] | None = setting(
        None, "The atoms of the two distances that are plotted against each other.", low=0, kind="hidden"
    )
    by_residue: bool = setting(False, "Those distances are between the atoms' residues.", kind="hidden")
    draw_distances: bool = setting(False, "Draw the two plotted distances on the molecule.", kind="hidden")


def pack_frames(mask: np.ndarray) -> str:
    """Any set of frames as a short text, which is quick to compare and to save."""
    return base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode() if mask.any() else ""


def unpack_frames(text: str, count: int) -> np.ndarray:
    """The mask that `pack_frames` was given. A text that is damaged, or of another run, selects nothing."""
    size = -(-count // 8)
    try:
        packed = zlib.decompressobj().decompress(base64.b64decode(text), size + 1)
    except (ValueError, zlib.error):
        packed = b""
    if len(packed) != size:
        return np.zeros(count, bool)
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=count).astype(bool)
