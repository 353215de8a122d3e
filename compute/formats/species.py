"""Which element an atom is, from whatever a file gives: a label, a mass or the user's --types."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..model import Atoms
from ..model.atoms import AMINO_ACIDS, categories
from ..model.elements import ELEMENTS

_ISOTOPES = {"D": "H", "T": "H"}
_ION_NAMES = {
    "SOD": "Na",
    "POT": "K",
    "CLA": "Cl",
    "CAL": "Ca",
    "LIT": "Li",
    "CES": "Cs",
    "RUB": "Rb",
    "BAR": "Ba",
}
_ORGANIC = frozenset("HCNOSPFBI")
_HETERO = {"CL", "BR", "FE", "ZN", "MG", "MN", "CU", "SE", "SI", "AL", "LI", "ZR", "TI", "AU", "AG"}
_VIRTUAL = re.compile(r"(MW|M[CN][A-Z]\d?|LP[A-Z]?|EPW?|DUM|M|X)\d*")
_COARSE_GRAINED = ({"BB", "SC1"}, {"GL1", "GL2", "PO4"})  # Martini's beads are no elements


def map_labels(labels: np.ndarray, function: Callable[[str], str]) -> np.ndarray:
    distinct, index = categories(labels)
    return np.array([function(label) for label in distinct], dtype=str)[index]


def element_of_label(label: str) -> str:
    """For a label in a material, such as Li_sv, FE2, O1- or CA (calcium). "" if it names no element."""
    match = re.match(r"[A-Za-z]+", label)
    letters = match[0] if match else ""
    if (symbol := _ISOTOPES.get(letters, letters.capitalize())) in ELEMENTS:
        return symbol
    if letters.upper() in _ION_NAMES:
        return _ION_NAMES[letters.upper()]
    if len(letters) <= 3 and letters[:2].istitle() and letters[:2] in ELEMENTS:
        return letters[:2]
    return letters[0] if len(letters) in (2, 3) and letters[0] in "HCNO" else ""  # OW, Hw, CT


def elements_of_labels(labels: np.ndarray) -> np.ndarray | None:
    """Elements where there are no residues to say whether CA is calcium. The company it keeps decides."""
    distinct = set(categories(labels)[0])
    is_protein = {"N", "CA", "C"} <= distinct or bool(distinct & {"CB", "HA", "OXT"})
    return known(map_labels(labels, _element_in_protein if is_protein else element_of_label))


def elements_of_names(names: np.ndarray, resnames: np.ndarray) -> np.ndarray | None:
    """CA, CD, NA and HG are carbon, nitrogen and hydrogen in an organic residue, and metals in any other."""
    (atom_names, name_index), (residue_names, residue_index) = categories(names), categories(resnames)
    if any(beads <= set(atom_names) for beads in _COARSE_GRAINED):
        return None
    pairs, index = np.unique(
        residue_index.astype(np.int64) * len(atom_names) + name_index, return_inverse=True
    )
    members = [(residue_names[p // len(atom_names)], atom_names[p % len(atom_names)]) for p in pairs.tolist()]
    evidence = defaultdict(set)
    for residue, name in members:
        letters = _letters(name).capitalize()
        if letters[:1] in "CNH" and not (len(letters) == 2 and letters in ELEMENTS):
            evidence[residue].add(letters)

    def element(residue: str, name: str) -> str:
        if _VIRTUAL.fullmatch(name):
            return ""
        if residue.upper() in AMINO_ACIDS or len(evidence[residue]) > 1:
            return _element_in_molecule(name)
        return element_of_label(_letters(name)) or _element_in_molecule(name)

    return known(np.array([element(*member) for member in members], dtype=str)[index])


def _letters(name: str) -> str:
    match = re.search(r"[A-Za-z]+", name)
    return match[0] if match else ""


def _element_in_protein(name: str) -> str:
    return _ION_NAMES.get(name, "Na" if name == "NA" else _element_in_molecule(name))


def _element_in_molecule(name: str) -> str:
    letters = _letters(name)
    if letters.capitalize() in ELEMENTS and (letters.istitle() or letters.upper() in _HETERO):
        return letters.capitalize()
    if letters[:1].upper() not in _ORGANIC:
        return element_of_label(letters)
    return letters[0].upper()


def elements_of_masses(masses: np.ndarray) -> np.ndarray | None:
    """Elements whose standard mass this is. Rounded masses count only if every one of them fits."""
    distinct, index = np.unique(masses, return_inverse=True)
    if len(distinct) > 1000 or not np.isfinite(distinct).all():
        return None
    symbols = np.array(list(ELEMENTS)[:96])
    table = np.array([ELEMENTS[symbol].mass for symbol in symbols])
    gaps = np.abs(distinct[:, None] - table)
    nearest, gap = gaps.argmin(axis=1), gaps.min(axis=1)
    exact = gap <= np.maximum(0.003, 3.5e-4 * distinct)
    decimals = [next((d for d in (0, 1, 2) if abs(round(m, d) - m) < 1e-5), 6) for m in distinct.tolist()]
    rounded = (gaps <= 0.51 * 10.0 ** -np.array(decimals)[:, None]).sum(axis=1) == 1
    if distinct.max() < 10 and (distinct == np.rint(distinct)).all():
        return None  # reduced units
    fits = exact | rounded if (exact | rounded).all() else exact
    return known(np.where(fits, symbols[nearest], "")[index])


def known(elements: np.ndarray) -> np.ndarray | None:
    return elements if (elements != "").any() else None


def with_types(atoms: Atoms, types: Mapping[str, str] | None) -> Atoms:
    """The atoms with the elements that the user gave for their types, or else for their names."""
    if not types:
        return atoms
    elements = np.full(len(atoms), "", "U2") if atoms.elements is None else atoms.elements.astype("U2")
    if atoms.types is None and atoms.names is None and len(types) == 1:
        elements[:] = next(iter(types.values()))
    for labels in (atoms.names, atoms.types):
        if labels is not None:
            given = map_labels(labels, lambda label: types.get(label, ""))
            elements = np.where(given != "", given, elements)
    return replace(atoms, elements=known(elements))


def check_types(atoms: Atoms, types: Mapping[str, str], name: str) -> None:
    """Refuse a --types that names nothing in the file, as it would be ignored in silence."""
    columns = [labels for labels in (atoms.types, atoms.names) if labels is not None]
    present = [label for labels in columns for label in categories(labels)[0]]
    if not columns and len(types) > 1:
        raise InputError(f"{name} has no atom types for --types to name. Give a topology file before it.")
    if columns and not set(types) & set(present):
        have = " ".join(dict.fromkeys(present[:12]))
        raise InputError(f"{name} has none of the types in --types ({' '.join(types)}). Its types: {have}.")
