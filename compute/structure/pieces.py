"""What a first frame says of an assembly: its pieces, the role of each, and which holds which."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..model import Cell
from ..model.atoms import categories, pairs_among
from .molecules import Molecules, Whole, components, graph, narrowest, spanning_tree

_FEW_COPIES = 8  # more of one kind are a cloud, unless they are chains of a polymer
_FEW_MOLECULES = 50
_LARGE = 200  # atoms; a cloud gathers round a molecule of this size
_LONGEST_SOLVENT = 10.0  # Å; a lipid is longer, however few beads it has
_REACH = 7.0  # Å; wide enough for beads, and for a sample of the atoms
_SAMPLE = 4000
AS_STORED = 5.0  # the image that the file shows wins, unless another has this many times the contacts
_APART = 10_000  # levels: what touches nothing is placed after all that does


def find_pieces(
    molecules: Molecules, chosen: np.ndarray, cell: Cell
) -> tuple[np.ndarray, Whole, np.ndarray, np.ndarray]:
    """The atoms of the chosen atoms' pieces, their tree, each one's piece, and whether it is of a network."""
    frame, members = molecules.frame, molecules.around(chosen)
    stored, labels, links = frame.positions[members], molecules.labels[members], molecules.links
    if len(members) < len(frame.atoms):
        links = pairs_among(links, members, len(frame.atoms))

    def crossing(positions: np.ndarray) -> np.ndarray:
        steps = positions[links[:, 1]] - positions[links[:, 0]]
        return np.abs(steps @ cell.lattice[9:18].reshape(3, 3)).max(axis=1) > 0.5

    tree = Whole(spanning_tree(links, labels))
    endless = np.isin(labels, labels[links[crossing(tree.frame(stored, cell)), 0]])
    if not endless.any():
        return members, tree, (np.cumsum(np.bincount(labels) > 0) - 1)[labels], endless
    from scipy.sparse.csgraph import minimum_spanning_tree

    # A polymer that meets its own image is cut where the file cuts it. A network falls into its atoms, unless only
    # a finite part of it is chosen.
    network, wanted = endless & ~molecules.polymer[labels], np.isin(members, chosen)
    links = links[(~network | wanted)[links].all(axis=1)]
    pieces = components(links, len(members))
    tree = Whole(spanning_tree(links, pieces))
    endless = np.isin(pieces, pieces[links[crossing(tree.frame(stored, cell)), 0]]) & network
    links = links[~endless[links[:, 0]]]
    links = np.column_stack(
        minimum_spanning_tree(graph(links, len(members), 1.0 + crossing(stored))).nonzero()
    )
    kept = np.flatnonzero(~network | wanted)
    links = pairs_among(links, kept, len(members))
    pieces = components(links, len(kept))
    return members[kept], Whole(spanning_tree(links, pieces)), pieces, endless[kept]


def find_roles(
    molecules: Molecules,
    members: np.ndarray,
    pieces: np.ndarray,
    joined: np.ndarray,
    endless: np.ndarray,
    around: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Masks of the pieces: the complex, the cloud, and what stays with the complex while it touches it."""
    atoms, sizes = molecules.frame.atoms, np.bincount(pieces)
    firsts = np.empty(len(sizes), dtype=np.int64)
    firsts[pieces[::-1]] = np.arange(len(pieces))[::-1]
    names = (
        atoms.species[1][members[firsts]]
        if atoms.resnames is None
        else categories(atoms.resnames[members[firsts]])[1]
    )
    kinds = np.unique(sizes * (names.max() + 1) + names, return_inverse=True)[1]
    copies, lengths = np.bincount(kinds), np.zeros(len(sizes), dtype=np.float32)
    np.maximum.at(lengths, pieces, np.nan_to_num(np.abs(joined - joined[firsts[pieces]])).max(axis=1))
    short = (np.bincount(kinds, lengths) / copies < _LONGEST_SOLVENT)[kinds]
    solvent = molecules.solvent()[members[firsts]] & short
    chain = molecules.polymer[molecules.labels[members[firsts]]] & (sizes >= _LARGE)
    few = (copies[kinds] <= _FEW_COPIES) & ~endless[firsts]

    def split(solutes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        small = solutes & few & ~chain
        bound = solutes & chain | small & (
            small.sum() <= (_FEW_MOLECULES if sizes.max() > 1 else _FEW_COPIES)
        )
        if (solutes & ~bound).any() and sizes[bound].max(initial=0) < _LARGE:
            bound[:] = False
        return bound, solutes & ~bound

    solutes = ~solvent if not solvent.all() else solvent
    bound, cloud = split(solutes)
    if around is not None:
        central = np.bincount(pieces[around], minlength=len(sizes)) > 0
        if central.sum() <= _FEW_COPIES or not split(central)[1].any():
            bound, cloud = bound | central, cloud & ~central
        elif not (central & bound).any():
            bound, cloud = np.zeros_like(bound), central
    # Far fewer atoms than the complex has, as a crystal structure's waters and additives are, may be bound to it.
    additives = cloud & (2 * sizes[cloud].sum() < sizes[bound].sum())
    rest = ~bound & ~cloud
    return bound, cloud & ~additives, additives | rest & (sizes[rest].sum() < sizes[bound].sum())


def contact_tree(
    joined: np.ndarray,
    stored: np.ndarray,
    cell: Cell,
    pieces: np.ndarray,
    bound: np.ndarray,
    minor: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The maximum spanning tree of the interfaces between whole molecules, from the largest of them.

    `pieces` is each atom's molecule. `bound` marks the molecules of the tree, and `minor` those that may hang
    from it but hold nothing. Gives each molecule's depth (−1 outside the tree), and its tether: an atom of its own
    and one of the molecule that holds it, in the middle of their interface (−1 if it touches none).
    """
    sizes = np.bincount(pieces)
    main = int(np.where(bound, sizes, 0).argmax())
    levels, tethers = np.where(bound, 0, -1), np.full((len(sizes), 2), -1)
    if (bound | minor).sum() == 1:
        return levels, tethers
    from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

    atoms = np.flatnonzero((bound | minor)[pieces] & np.isfinite(joined).all(axis=1))
    stride = np.clip(sizes[pieces[atoms]] // 16, 1, min(len(atoms) // _SAMPLE + 1, 12))
    pairs, weights = _interfaces(joined, stored, cell, pieces, atoms[atoms % stride == 0])
    ends = pieces[pairs]
    hanging = np.flatnonzero(minor[ends[:, 0]] & bound[ends[:, 1]])
    hanging = hanging[np.argsort(weights[hanging])]  # the largest interface is written last
    tethers[ends[hanging, 0]] = pairs[hanging]

    members, inner = np.flatnonzero(bound), bound[ends].all(axis=1)
    pairs, ends, root = pairs[inner], np.searchsorted(members, ends[inner]), np.searchsorted(members, main)
    apart = np.setdiff1d(np.arange(len(members)), [root, *ends[ends[:, 0] == root, 1]])
    edges = np.concatenate([ends, np.column_stack([np.full(len(apart), root), apart])])
    costs = np.concatenate([1 / weights[inner], np.full(len(apart), _APART)])
    tree = minimum_spanning_tree(graph(edges, len(members), costs))
    tree.data = np.ceil(tree.data)
    levels[members], holders = dijkstra(tree, directed=False, indices=root, return_predecessors=True)
    held = holders[ends[:, 0]] == ends[:, 1]
    tethers[members[ends[held, 0]]] = pairs[held]
    return levels, tethers


def _interfaces(
    joined: np.ndarray, stored: np.ndarray, cell: Cell, pieces: np.ndarray, atoms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each two molecules that touch, both ways round: a central contact of their best image, and its weight."""
    first, second, images = _close_pairs(joined[atoms], cell, pieces[atoms])
    first, second = atoms[first], atoms[second]
    vectors = joined[second] + images @ cell.lattice[:9].reshape(3, 3) - joined[first]
    as_stored = np.abs(stored[second] - stored[first] - vectors).sum(axis=1) < 0.01
    couples = pieces[first].astype(np.int64) * (pieces.max() + 1) + pieces[second]
    groups = np.unique(couples << 18 | (images % 64) @ (1, 64, 4096), return_inverse=True)[1]
    weights = np.bincount(groups, np.where(as_stored, AS_STORED, 1.0))[groups]
    middles = np.column_stack([np.bincount(groups, x) / np.bincount(groups) for x in joined[first].T])
    off_centre = np.linalg.norm(joined[first] - middles[groups], axis=1) + np.linalg.norm(vectors, axis=1)
    order = np.lexsort((off_centre, -weights, couples))
    best = order[np.unique(couples[order], return_index=True)[1]]
    return np.column_stack([first, second])[best], weights[best]


def _close_pairs(points: np.ndarray, cell: Cell, owners: np.ndarray) -> tuple[np.ndarray, ...]:
    """Close points of different owners, and the lattice steps that bring the second to the first.

    A k-d tree does for so few, and spares a run with a topology the wait for a kernel to compile.
    """
    from scipy.spatial import KDTree

    basis, inverse = cell.lattice[:18].reshape(2, 3, 3)
    reach, fractions = min(_REACH, 0.3 * narrowest(cell)), points @ inverse
    homes, periodic = np.floor(fractions) * basis.any(axis=1), np.asarray(basis.any(axis=1))
    shifts = np.array(list(product(*((-1, 0, 1) if axis else (0,) for axis in periodic))))
    beyond = np.abs((fractions - homes)[:, None] + shifts - 0.5) - 0.5
    ghosts, sides = np.nonzero(((beyond <= reach * np.linalg.norm(inverse, axis=0)) | ~periodic).all(axis=2))
    wrapped = points - homes @ basis
    near = KDTree(wrapped).sparse_distance_matrix(
        KDTree(wrapped[ghosts] + shifts[sides] @ basis), reach, output_type="ndarray"
    )
    near = near[owners[near["i"]] != owners[ghosts[near["j"]]]]
    first, second = near["i"], ghosts[near["j"]]
    return first, second, (shifts[sides[near["j"]]] - homes[second] + homes[first]).astype(np.int64)
