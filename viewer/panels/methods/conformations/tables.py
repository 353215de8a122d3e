"""The splitting tree, and the tables of populations, transitions, barriers and telling distances."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from imgui_bundle import ImVec2, imgui

from .....compute.methods.conformations.kinetics import Kinetics
from ...theme import Theme, em, packed
from ...widgets import button, combo, heading, note, tooltip
from .distances_view import pair_name
from .map_view import barriers_of
from .subject import Subject, swatch

MOST_COLUMNS = 40


def _begin_table(name: str, columns: Sequence[tuple[str, str, float]]) -> bool:
    """`columns` holds each one's title, tooltip and weight."""
    if not imgui.begin_table(
        name, len(columns), imgui.TableFlags_.row_bg | imgui.TableFlags_.no_saved_settings
    ):
        return False
    for title, _, weight in columns:
        imgui.table_setup_column(title, imgui.TableColumnFlags_.width_stretch, weight)
    imgui.table_next_row()
    for title, help, _ in columns:
        imgui.table_next_column()
        imgui.text_colored(Theme.MUTED, title)
        tooltip(help)
    return True


def _cells(*texts: str) -> None:
    for words in texts:
        imgui.table_next_column()
        imgui.text_unformatted(words)


def _share_cell(share: float, color: tuple[float, float, float]) -> None:
    imgui.table_next_column()
    at, width = imgui.get_cursor_screen_pos(), imgui.get_content_region_avail().x
    imgui.get_window_draw_list().add_rect_filled(
        at, at + ImVec2(width * share, em()), packed(color, 0.45), em(0.15)
    )
    imgui.text_unformatted(f"{share:.1%}")


def draw_tree(subject: Subject) -> None:
    columns = [
        (
            "Cluster",
            "Open a conformation to see its substructure. Click a name to highlight its frames.",
            2.3,
        ),
        ("Frames", "How many frames it holds.", 1.0),
        ("Share", "Of all frames.", 1.2),
        ("Rel. width", "Its width over its parent's. Between 0.5 and 0.8 marks a real cluster.", 1.2),
        ("Width", "The mean distance between two of its frames.", 1.0),
    ]
    if _begin_table("tree", columns):
        imgui.push_style_var(imgui.StyleVar_.indent_spacing, em(0.7))
        _tree_row(subject, 0)
        imgui.pop_style_var()
        imgui.end_table()


def _tree_row(subject: Subject, node: int) -> None:
    result, style, kind = subject.result, subject.style, imgui.TreeNodeFlags_
    tree, color = result.tree, subject.parts.node_color(node)
    children, is_above = tree.children(node), tree.cluster[node] < 0
    flags = kind.open_on_arrow | kind.span_all_columns | kind.draw_lines_to_nodes
    flags |= (kind.leaf if is_above or not children else 0) | (
        kind.selected if style.highlight == node else 0
    )
    imgui.table_next_row()
    imgui.table_next_column()
    imgui.set_next_item_open(node in style.opened)
    is_open = imgui.tree_node_ex(f"##{node}", flags)
    if imgui.is_item_toggled_open():
        others = tuple(other for other in style.opened if other != node)
        subject.layer.restyle(opened=(*others, node) if is_open else others)
    elif imgui.is_item_clicked():
        subject.toggle_highlight(node)
    imgui.same_line(0, 0)
    if node in subject.parts.nodes:
        swatch(color, tree.name(node))
    else:
        imgui.text_colored(Theme.MUTED, "All" if node == 0 else tree.name(node))
    _cells(f"{tree.size[node]:,}")
    _share_cell(tree.size[node] / len(result.frames), color)
    _cells(f"{tree.relative_width[node]:.2f}" if node else "", f"{tree.width[node]:.2f} {result.unit}")
    if is_open:
        for child in children:
            _tree_row(subject, child)
        imgui.tree_pop()


def draw_populations(subject: Subject) -> None:
    result, parts = subject.result, subject.parts
    kinetics = subject.memo("kinetics", (parts,), lambda: Kinetics.of(parts.of_frame, len(parts.nodes)))
    step, unit = result.duration
    columns = [
        ("Cluster", "Click to highlight its frames and go to the most central one.", 1.0),
        ("Share", "Of all frames.", 1.1),
        ("Visits", "How many times the molecule is found to stay in it.", 0.8),
        ("Lifetime", "The mean length of a visit. Brief recrossings of a border shorten it.", 1.3),
        ("Longest", "The longest visit.", 1.3),
    ]
    if _begin_table("populations", columns):
        for part, node in enumerate(parts.nodes):
            imgui.table_next_column()
            if imgui.selectable(
                f"##{node}", subject.style.highlight == node, imgui.SelectableFlags_.span_all_columns
            )[0]:
                subject.toggle_highlight(node)
            imgui.same_line(0, 0)
            swatch(parts.color(part), parts.names[part])
            _share_cell(kinetics.frames[part] / len(result.frames), parts.color(part))
            times = kinetics.lifetime[part] * step, kinetics.longest[part] * step
            _cells(
                f"{kinetics.visits[part]:,}",
                *(f"{t:,.0f} {unit}" if t >= 100 else f"{t:.3g} {unit}" for t in times),
            )
        imgui.end_table()
    if unclustered := len(result.frames) - int(kinetics.frames.sum()):
        note(f"Frames in no cluster: {unclustered:,}")
    if len(parts.nodes) > 1:
        heading("Transitions")
        _matrix(subject, "transitions", parts.nodes, lambda a, b: f"{kinetics.transitions[a, b]:,}")


def draw_barriers(subject: Subject) -> None:
    if subject.result.count < 2:
        note("There is one conformation, and so no barrier.")
        return
    found, problem = barriers_of(subject)
    if found is None:
        subject.waiting(problem)
        return

    def height(a: int, b: int) -> str:
        return "?" if np.isinf(found.heights[a, b]) else f"{found.heights[a, b]:.1f}"

    _matrix(subject, "barriers", subject.result.tree.conformations.tolist(), height)
    note("The climb in kT on the map's free energy. 0: the two share a well there. ?: no frames bridge them.")
    if button("Show on the map", "Shade the map, and draw the lowest ways.", primary=subject.style.energy):
        subject.layer.restyle(energy=not subject.style.energy)
    imgui.same_line()
    if button("Save the landscape…", "As a result of the landscape method, which opens with all its views."):
        subject.files.export("Save the map's landscape", "map-landscape.npz", found.landscape.save)


def _matrix(subject: Subject, name: str, nodes: Sequence[int], entry: Callable[[int, int], str]) -> None:
    tree, nodes = subject.result.tree, nodes[:MOST_COLUMNS]
    if not _begin_table(name, [("From", "", 1.2), *((f"to {tree.name(node)}", "", 1.0) for node in nodes)]):
        return
    for a, node in enumerate(nodes):
        imgui.table_next_column()
        swatch(subject.parts.node_color(node), tree.name(node))
        _cells(*("" if a == b else entry(a, b) for b in range(len(nodes))))
    imgui.end_table()


def draw_comparison(subject: Subject) -> None:
    result, parts, layer = subject.result, subject.parts, subject.layer
    if len(parts.nodes) < 2:
        note("There is one cluster. Open it in the tree to compare its parts.")
        return
    drawn = layer.style.compare is not None
    remembered = subject.memo("compared", (parts,), lambda: parts.nodes[:2])
    if layer.style.compare is not None and set(layer.style.compare) <= set(parts.nodes):
        remembered[:] = layer.style.compare
    for side in (0, 1):
        imgui.set_next_item_width(em(4.5))
        name = combo(f"##{side}", result.tree.name(remembered[side]), parts.names)
        tooltip("A cluster to compare.")
        if (node := parts.nodes[parts.names.index(name)]) == remembered[1 - side]:
            remembered.reverse()
        remembered[side] = node
        imgui.same_line()
    _, drawn = imgui.checkbox("Draw on the molecule", drawn)
    nodes = remembered[0], remembered[1]
    if (wanted := nodes if drawn else None) != layer.style.compare:
        layer.restyle(compare=wanted)
    found, problem = subject.later(
        "Comparing clusters", (result, nodes), lambda _: layer.contrast(result, nodes)
    )
    if found is None:
        subject.waiting(problem)
        return
    columns = [
        ("Distance", "The distances that best tell the two apart. No two share an atom.", 2.4),
        *((f"In {result.tree.name(node)} (Å)", "The mean and standard deviation.", 1.2) for node in nodes),
        ("Apart", "The difference of the means, in standard deviations.", 0.8),
    ]
    if _begin_table("comparison", columns):
        for one in found:
            values = (
                f"{mean:.1f} ± {spread:.1f}" for mean, spread in zip(one.means, one.deviations, strict=True)
            )
            _cells(pair_name(subject, one.atoms), *values, f"{one.separation:.1f} σ")
        imgui.end_table()
    if len(found) > 1 and button("Plot the best two", "Put them on the axes of the Two distances view."):
        layer.restyle(distances=(*found[0].atoms, *found[1].atoms))
