"""A few thousand pathlines for millions of particles.

After Frey et al., "Loose Capacity-Constrained Representatives for the Qualitative Visual Analysis in
Molecular Dynamics" (2011).
"""

from __future__ import annotations

from typing import Any

from ...settings import keywords_from
from ..method import Method
from .pipeline import compute, reuse
from .plots import figure
from .result import Representatives
from .settings import RepresentativeSettings
from .writers import write_table

__all__ = ["METHOD", "RepresentativeSettings", "Representatives", "representatives"]


METHOD = Method(
    "representatives",
    RepresentativeSettings,
    Representatives,
    compute,
    {".csv": write_table},
    clustered=False,
    reuse=reuse,
    continues=True,
    figure=figure,
    # Each frame takes hundreds of launches whatever its size, so only wide frames gain by a card.
    size=lambda run, _: 50 * len(run.atoms),
    cite='Frey et al., "Loose Capacity-Constrained Representatives for the Qualitative Visual '
    'Analysis in Molecular Dynamics" (2011).',
)


@keywords_from(RepresentativeSettings)
def representatives(run: Any, **settings: Any) -> Representatives:
    """Replace the particles by sites that each stand for about as many, and follow those through the run.

    With m particles for each site and looseness l, every site has from max(1, ⌊m(1−l)⌋) to ⌈m(1+l)⌉ of them,
    and lies at their mean. The result has `frames` (F), `sites` (F,K,3, unwrapped, Å), `sizes` (F,K),
    `flow` (F,K,3, the members' mean velocity), `assignment` (N, in the last frame) and, with `score`, `quality`
    (F). If the run is interrupted, the frames that were finished are returned, with `complete` false.
    """
    return METHOD.call(run, settings)
