# pyright: reportMissingImports=false, reportAttributeAccessIssue=false, reportOperatorIssue=false
"""Simulate a capped arginine (+1) that meets a glutamate-rich helix (-3).

Run `python recipe.py` with OpenMM and ParmEd installed; it writes ligand.parm7 and ligand.xtc here.
AMBER ff14SB in OBC implicit solvent, Langevin dynamics at 300 K. Soft restraints hold the helix in place,
and a spherical wall turns the ligand back once it is far away. Nothing pulls it in or pushes it out.
"""

from pathlib import Path

import MDAnalysis
import numpy as np
import openmm
import parmed.tools
from MDAnalysis.lib.distances import calc_dihedrals
from openmm import app, unit

HELIX = "ACE ALA GLU ALA ALA GLU GLU ALA ALA GLU ALA LYS ALA NME"
LIGAND = "ACE ARG NME"
FRAMES, STEPS_PER_FRAME, STEP_PS = 1100, 125, 0.004
WALL_NM = 1.9
SEED = 6

# Each side-chain atom: its name, the three atoms it is measured from, bond (Å), angle and torsion (degrees).
BETA = [("CB", "C N CA", 1.53, 110, -122)]
DELTA = [*BETA, ("CG", "N CA CB", 1.52, 114, -65), ("CD", "CA CB CG", 1.52, 112, 180)]
SIDE_CHAINS = {
    "ALA": BETA,
    "GLU": [*DELTA, ("OE1", "CB CG CD", 1.25, 118, 0), ("OE2", "CB CG CD", 1.25, 118, 180)],
    "LYS": [*DELTA, ("CE", "CB CG CD", 1.52, 112, 180), ("NZ", "CG CD CE", 1.47, 112, 180)],
    "ARG": [
        *DELTA,
        ("NE", "CB CG CD", 1.46, 112, 180),
        ("CZ", "CG CD NE", 1.33, 124, 180),
        ("NH1", "CD NE CZ", 1.33, 120, 0),
        ("NH2", "CD NE CZ", 1.33, 120, 180),
    ],
}


def place(anchors: list[np.ndarray], bond: float, angle: float, torsion: float) -> np.ndarray:
    """The point with these internal coordinates, bonded to the last of three anchors."""
    first, second, third = anchors
    along = (third - second) / np.linalg.norm(third - second)
    normal = np.cross(second - first, along)
    normal /= np.linalg.norm(normal)
    bend, twist = np.radians([angle, torsion])
    across = np.cos(twist) * np.cross(normal, along) + np.sin(twist) * normal
    return third + bond * (np.sin(bend) * across - np.cos(bend) * along)


def build_chain(sequence: str, phi: float, psi: float) -> list[tuple[str, dict[str, np.ndarray]]]:
    """Heavy atoms of a capped peptide, centred on the origin."""
    backbone = [np.array([0.0, 1.0, 0.0]), np.zeros(3), np.array([1.52, 0.0, 0.0])]
    residues = [("ACE", {"CH3": backbone[1], "C": backbone[2], "O": place(backbone, 1.23, 121, psi + 180)})]
    for name in sequence.split()[1:]:
        for step in (1.33, 116, psi), (1.46, 122, 180), (1.52, 111, phi):
            backbone.append(place(backbone[-3:], *step))
        if name == "NME":
            residues.append((name, {"N": backbone[-3], "C": backbone[-2]}))
            continue
        atoms: dict[str, np.ndarray] = dict(zip(("N", "CA", "C"), backbone[-3:], strict=True))
        atoms["O"] = place(backbone[-3:], 1.23, 121, psi + 180)
        for atom, anchors, *internal in SIDE_CHAINS[name]:
            atoms[atom] = place([atoms[anchor] for anchor in anchors.split()], *internal)
        assert calc_dihedrals(atoms["CA"], atoms["N"], atoms["C"], atoms["CB"]) > 0, "not an L amino acid"
        residues.append((name, atoms))
    centre = np.mean(backbone, axis=0)
    return [(name, {atom: xyz - centre for atom, xyz in atoms.items()}) for name, atoms in residues]


def build_model() -> app.Modeller:
    topology, positions = app.Topology(), []
    helix = build_chain(HELIX, -57, -47)
    axis = np.linalg.svd([atoms["C"] for _, atoms in helix])[2]
    for residues, turn, shift in (
        (helix, axis * np.linalg.det(axis), 0),
        (build_chain(LIGAND, -80, 150), np.eye(3), 18),
    ):
        chain = topology.addChain()
        for name, atoms in residues:
            residue = topology.addResidue(name, chain)
            for atom, xyz in atoms.items():
                topology.addAtom(atom, app.Element.getBySymbol(atom[0]), residue)
                positions.append(openmm.Vec3(*(turn @ xyz + [0, shift, 0])) / 10)
    topology.createStandardBonds()
    model = app.Modeller(topology, positions * unit.nanometer)
    model.addHydrogens()
    return model


def with_one_ligand_residue(topology: app.Topology) -> app.Topology:
    """The same atoms with the second chain as a single residue, so that `resname LIG` selects it."""
    merged, copies = app.Topology(), {}
    helix, ligand = topology.chains()
    chain = merged.addChain()
    for residue in helix.residues():
        copy = merged.addResidue(residue.name, chain)
        copies |= {atom: merged.addAtom(atom.name, atom.element, copy) for atom in residue.atoms()}
    copy = merged.addResidue("LIG", merged.addChain())
    for number, atom in enumerate(ligand.atoms(), start=1):
        copies[atom] = merged.addAtom(f"{atom.element.symbol}{number}", atom.element, copy)
    for first, second in topology.bonds():
        merged.addBond(copies[first], copies[second])
    return merged


def add_restraints(system: openmm.System, model: app.Modeller) -> None:
    helix, ligand = model.topology.chains()
    hold = openmm.CustomExternalForce("50 * ((x - x0)^2 + (y - y0)^2 + (z - z0)^2)")
    for name in "x0", "y0", "z0":
        hold.addPerParticleParameter(name)
    for atom in helix.atoms():
        if atom.name == "CA":
            hold.addParticle(atom.index, model.positions[atom.index].value_in_unit(unit.nanometer))
    wall = openmm.CustomExternalForce(f"200 * max(0, sqrt(x^2 + y^2 + z^2) - {WALL_NM})^2")
    wall.addParticle(next(atom.index for atom in ligand.atoms() if atom.name == "CA"))
    system.addForce(hold)
    system.addForce(wall)


def main() -> None:
    here = Path(__file__).parent
    model = build_model()
    vacuum = app.ForceField("amber14/protein.ff14SB.xml").createSystem(model.topology)
    structure = parmed.openmm.load_topology(with_one_ligand_residue(model.topology), vacuum)
    structure = parmed.amber.AmberParm.from_structure(structure)
    parmed.tools.changeRadii(structure, "mbondi2").execute()
    structure.save(str(here / "ligand.parm7"), overwrite=True)

    system = app.AmberPrmtopFile(str(here / "ligand.parm7")).createSystem(
        implicitSolvent=app.OBC2, constraints=app.HBonds, hydrogenMass=3 * unit.amu, removeCMMotion=False
    )
    add_restraints(system, model)
    integrator = openmm.LangevinMiddleIntegrator(300, 2.0, STEP_PS)
    integrator.setRandomNumberSeed(SEED)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("CPU"), {"Threads": "1"})
    context.setPositions(model.positions)
    openmm.LocalEnergyMinimizer.minimize(context, maxIterations=300)
    context.setVelocitiesToTemperature(300, SEED)
    integrator.step(500)

    universe = MDAnalysis.Universe.empty(system.getNumParticles(), trajectory=True)
    with MDAnalysis.Writer(str(here / "ligand.xtc"), system.getNumParticles()) as writer:
        for frame in range(FRAMES):
            integrator.step(STEPS_PER_FRAME)
            positions = context.getState(getPositions=True).getPositions(asNumpy=True)
            universe.atoms.positions = positions.value_in_unit(unit.angstrom)
            universe.trajectory.ts.time = frame * STEPS_PER_FRAME * STEP_PS
            writer.write(universe.atoms)


if __name__ == "__main__":
    main()
