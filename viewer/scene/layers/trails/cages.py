"""The balls that show where the cages are."""

from __future__ import annotations

import numpy as np

from .....compute.errors import InputError
from .....compute.methods.trails import Trails
from .....compute.methods.trails.cages import Cages, Framework, find_cages
from .....compute.model import Trajectory
from .....compute.words import species_label
from ...memo import Memo
from ...primitives import Legend, Primitive, Spheres
from .choice import moving_atoms

CAGE = "cage"  # the tag of the balls, whose pick ids are the atoms at their centres
BALL = 0.72  # of a cage's radius: it hides what lies behind, and leaves the trails around it clear
ON_DARK, ON_LIGHT = (0.19, 0.28, 0.44), (0.78, 0.84, 0.93)


def cages_of(memo: Memo, run: Trajectory | None, result: Trails, centres: str | None) -> Cages | None:
    """None without the run, which alone knows where the fixed atoms are."""
    if run is None:
        return None
    framework = memo("framework", (run, result.displacements), lambda: Framework.of(run, result))

    def find() -> Cages | None:
        if not centres:
            return find_cages(framework, moving_atoms(result, framework))
        given = run.select(centres)
        moving = moving_atoms(result, framework)
        return find_cages(framework, np.setdiff1d(moving if len(moving) else result.atoms, given), given)

    if (cages := memo("cages", (framework, centres), find)) is None:
        raise InputError(
            "No cages were found. Name their centres under Cage centres, or turn Cages and hops off."
        )
    return cages


def cage_shapes(cages: Cages, run: Trajectory, is_dark: bool) -> list[Primitive]:
    names, kinds = run.atoms.species
    around = ", ".join(species_label(names[kind]) for kind in np.unique(kinds[cages.atoms]))
    color = ON_DARK if is_dark else ON_LIGHT
    balls = Spheres(
        cages.centres.astype(np.float32), BALL * cages.radius, color, pickable=True, ids=cages.atoms, tag=CAGE
    )
    return [balls, Legend([(f"Cage around {around}", color)])]
