# pyright: reportMissingImports=false, reportAttributeAccessIssue=false, reportOperatorIssue=false
"""Simulate Ace-Phe-Ala-Nme in implicit water. Needs OpenMM; writes peptide.pdb and peptide.xtc here.

Amber ff99SB-ILDN with the OBC solvent model, Langevin dynamics at 380 K. The warmth and the low friction
let the side chain and the backbone change state many times in 3.6 ns.
"""

from pathlib import Path

import numpy as np
import openmm
from openmm import app, unit

FRAMES = 2400
STEPS_PER_FRAME = 375
STEP = 4 * unit.femtoseconds
TEMPERATURE = 380 * unit.kelvin
SEED = 1999
RESIDUES = ["ACE", "PHE", "ALA", "NME"]

# Heavy atoms as residue:name, each placed from three earlier ones by bond (Å), angle and dihedral (°).
SEEDS = {"0:CH3": (0.0, 0.0, 0.0), "0:C": (1.52, 0.0, 0.0), "0:O": (2.15, 1.06, 0.0)}
CHAIN = [
    ("1:N", "0:C 0:CH3 0:O", 1.33, 116, 180),
    ("1:CA", "1:N 0:C 0:CH3", 1.45, 122, 180),
    ("1:C", "1:CA 1:N 0:C", 1.52, 111, -75),
    ("1:O", "1:C 1:CA 1:N", 1.23, 121, -30),
    ("1:CB", "1:CA 1:N 0:C", 1.53, 110, 163),
    ("1:CG", "1:CB 1:CA 1:N", 1.51, 114, -60),
    ("1:CD1", "1:CG 1:CB 1:CA", 1.39, 120, 90),
    ("1:CD2", "1:CG 1:CB 1:CA", 1.39, 120, -90),
    ("1:CE1", "1:CD1 1:CG 1:CB", 1.39, 120, 180),
    ("1:CE2", "1:CD2 1:CG 1:CB", 1.39, 120, 180),
    ("1:CZ", "1:CE1 1:CD1 1:CG", 1.39, 120, 0),
    ("2:N", "1:C 1:CA 1:N", 1.33, 116, 150),
    ("2:CA", "2:N 1:C 1:CA", 1.45, 122, 180),
    ("2:C", "2:CA 2:N 1:C", 1.52, 111, -75),
    ("2:O", "2:C 2:CA 2:N", 1.23, 121, -30),
    ("2:CB", "2:CA 2:N 1:C", 1.53, 110, 163),
    ("3:N", "2:C 2:CA 2:N", 1.33, 116, 150),
    ("3:C", "3:N 2:C 2:CA", 1.45, 122, 180),
]


def heavy_atoms() -> dict[str, np.ndarray]:
    placed = {name: np.array(position) for name, position in SEEDS.items()}
    for name, anchors, bond, angle, dihedral in CHAIN:
        c, b, a = (placed[anchor] for anchor in anchors.split())
        along = (c - b) / np.linalg.norm(c - b)
        normal = np.cross(b - a, along)
        normal /= np.linalg.norm(normal)
        theta, phi = np.radians([angle, dihedral])
        across = np.cos(phi) * np.cross(normal, along) + np.sin(phi) * normal
        placed[name] = c + bond * (np.sin(theta) * across - np.cos(theta) * along)
    return placed


def build(force_field: app.ForceField) -> app.Modeller:
    topology = app.Topology()
    chain = topology.addChain()
    residues = [topology.addResidue(name, chain) for name in RESIDUES]
    atoms = heavy_atoms()
    for label in atoms:
        residue, name = label.split(":")
        topology.addAtom(name, app.Element.getBySymbol(name[0]), residues[int(residue)])
    topology.createStandardBonds()
    model = app.Modeller(topology, [openmm.Vec3(*xyz) for xyz in atoms.values()] * unit.angstrom)
    model.addHydrogens(force_field)
    return model


def main() -> None:
    folder = Path(__file__).parent
    force_field = app.ForceField("amber99sbildn.xml", "amber99_obc.xml")
    model = build(force_field)
    system = force_field.createSystem(model.topology, constraints=app.HBonds, hydrogenMass=3 * unit.amu)
    integrator = openmm.LangevinMiddleIntegrator(TEMPERATURE, 1 / unit.picosecond, STEP)
    integrator.setRandomNumberSeed(SEED)
    platform = openmm.Platform.getPlatformByName("Reference")  # as fast as any for 42 atoms
    simulation = app.Simulation(model.topology, system, integrator, platform)
    simulation.context.setPositions(model.positions)
    simulation.minimizeEnergy()
    simulation.context.setVelocitiesToTemperature(TEMPERATURE, SEED)
    simulation.step(10 * STEPS_PER_FRAME)

    with open(folder / "peptide.pdb", "w") as file:
        app.PDBFile.writeModel(
            model.topology, simulation.context.getState(positions=True).getPositions(), file
        )
        file.write("END\n")
    simulation.reporters.append(app.XTCReporter(str(folder / "peptide.xtc"), STEPS_PER_FRAME))
    simulation.step(FRAMES * STEPS_PER_FRAME)


if __name__ == "__main__":
    main()
