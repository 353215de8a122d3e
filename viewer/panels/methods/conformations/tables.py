"""The splitting tree, and the tables of populations, transitions and telling distances."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from imgui_bundle import ImVec2, imgui

from .....compute.methods.conformations import Conformations
from .....compute.methods.conformations.kinetics import Kinetics
from .....compute.methods.conformations.plots import Clusters, Coloring
from .....compute.plots.colors import RGB
from ....scene.layers.conformations.layer import ConformationsLayer, contrast
from ...base import Panel
from ...theme import Icon, Theme, em, packed
from ...widgets import button, combo, heading, note, swatch, text, tooltip
from .maps import pair_name

MOST_COLUMNS = 40
Owner = Panel[ConformationsLayer]


def _begin_table(name: str, columns: Sequence[tuple[str, str, float]]) -> bool:
    """`columns` holds each one's title, tooltip and weight."""
    flags = imgui.TableFlags_.row_bg | imgui.TableFlags_.no_saved_settings
    if not imgui.begin_table(name, len(columns), flags):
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


def _share_cell(share: float, color: RGB, words: str = "") -> None:
    imgui.table_next_column()
    at, width = imgui.get_cursor_screen_pos(), imgui.get_content_region_avail().x
    imgui.get_window_draw_list().add_rect_filled(
        at, at + ImVec2(width * share, em()), packed(color, 0.45), em(0.15)
    )
    imgui.text_unformatted(words or f"{share:.1%}")


def _swatch(clusters: Clusters, node: int) -> None:
    swatch(clusters.color(node), clusters.result.tree.name(node))


def _toggle_highlight(panel: Owner, result: Conformations, node: int) -> None:
    """Make a cluster stand out and show its central frame, or undo that."""
    is_new = panel.layer.style.highlight != node
    panel.layer.restyle(highlight=node if is_new else None, lasso="")
    if is_new and result.central[node] >= 0:
        panel.session.scene.clock.stop_at(int(result.central[node]))


def draw_tree(panel: Owner, coloring: Coloring) -> None:
    columns = [
        ("Cluster", "Open a conformation to see its substructure. Click a name to highlight it.", 2.3),
        ("Frames", "How many frames it holds.", 1.0),
        ("Share", "Of all frames.", 1.2),
        ("Rel. width", "Its width over its parent's.", 1.2),
        ("Width", "The mean distance between two of its frames.", 1.0),
    ]
    if _begin_table("tree", columns):
        imgui.push_style_var(imgui.StyleVar_.indent_spacing, em(0.7))
        _tree_row(panel, coloring.clusters, 0)
        imgui.pop_style_var()
        imgui.end_table()


def _tree_row(panel: Owner, clusters: Clusters, node: int) -> None:
    result, style, kind = clusters.result, panel.layer.style, imgui.TreeNodeFlags_
    tree, color = result.tree, clusters.color(node)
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
        panel.layer.restyle(opened=(*others, node) if is_open else others)
    elif imgui.is_item_clicked():
        _toggle_highlight(panel, result, node)
    imgui.same_line(0, 0)
    if node in clusters.nodes:
        _swatch(clusters, node)
    else:
        imgui.text_colored(Theme.MUTED, "All" if node == 0 else tree.name(node))
    _cells(f"{tree.size[node]:,}")
    _share_cell(tree.size[node] / len(result.frames), color)
    _cells(f"{tree.relative_width[node]:.2f}" if node else "", f"{tree.width[node]:.2f} {result.unit}")
    if is_open:
        for child in children:
            _tree_row(panel, clusters, child)
        imgui.tree_pop()


def _kinetics(result: Conformations, labels: np.ndarray, count: int) -> Kinetics:
    if count == result.count:
        return result.kinetics
    return Kinetics.of(labels, count, result.in_core, result.times)


def draw_populations(panel: Owner, coloring: Coloring) -> None:
    clusters, result = coloring.clusters, coloring.clusters.result
    if (kinetics := panel.derive(_kinetics, result, clusters.of_frame, len(clusters.nodes)).current) is None:
        return
    if result.doubt:
        text(f"{Icon.WARNING}  {result.doubt}", Theme.WARNING)
    columns = [
        ("Cluster", "Click to highlight its frames and go to the most central one.", 0.8),
        ("Share (%)", "Of the run's time, ± its standard error. Few visits give no error.", 1.2),
        ("ΔG (kT)", "The free energy above the first: −ln of the ratio of the shares.", 1.2),
        ("Visits", "A visit lasts until the molecule reaches the core of another conformation.", 0.7),
        (f"Lifetime ({result.times.unit})", "The mean length of a visit.", 1.9),
    ]
    if _begin_table("populations", columns):
        for part, node in enumerate(clusters.nodes):
            imgui.table_next_column()
            if imgui.selectable(
                f"##{node}", panel.layer.style.highlight == node, imgui.SelectableFlags_.span_all_columns
            )[0]:
                _toggle_highlight(panel, result, node)
            imgui.same_line(0, 0)
            _swatch(clusters, node)
            share, energy, lifetime = (population := kinetics.populations[part]).texts()
            _share_cell(population.share.value, clusters.color(node), share)
            _cells(energy, f"{kinetics.visits[part]:,}", lifetime)
            if kinetics.visits[part]:
                tooltip(f"The longest visit has {kinetics.longest[part]:,} frames.")
        imgui.end_table()
    if unclustered := len(result.frames) - int(kinetics.frames.sum()):
        note(f"Frames in no cluster: {unclustered:,}")
    if len(clusters.nodes) > 1:
        heading("Transitions")
        _matrix(clusters, "transitions", clusters.nodes, lambda a, b: f"{kinetics.transitions[a, b]:,}")


def _matrix(clusters: Clusters, name: str, nodes: Sequence[int], entry: Callable[[int, int], str]) -> None:
    tree, nodes = clusters.result.tree, nodes[:MOST_COLUMNS]
    if not _begin_table(name, [("From", "", 1.2), *((f"to {tree.name(node)}", "", 1.0) for node in nodes)]):
        return
    for a, node in enumerate(nodes):
        imgui.table_next_column()
        _swatch(clusters, node)
        _cells(*("" if a == b else entry(a, b) for b in range(len(nodes))))
    imgui.end_table()


def draw_comparison(panel: Owner, remembered: list[int], coloring: Coloring) -> None:
    clusters, result, layer = coloring.clusters, coloring.clusters.result, panel.layer
    if len(clusters.nodes) < 2:
        note("There is one cluster. Open it in the tree to compare its parts.")
        return
    drawn = layer.style.compare is not None
    known = (pair for pair in (layer.style.compare, remembered) if pair and set(pair) <= set(clusters.nodes))
    remembered[:] = next(known, clusters.nodes[:2])
    for side in (0, 1):
        imgui.set_next_item_width(em(4.5))
        name = combo(f"##{side}", result.tree.name(remembered[side]), clusters.names)
        tooltip("A cluster to compare.")
        if (node := clusters.nodes[clusters.names.index(name)]) == remembered[1 - side]:
            remembered.reverse()
        remembered[side] = node
        imgui.same_line()
    _, drawn = imgui.checkbox("Draw on the molecule", drawn)
    nodes = remembered[0], remembered[1]
    if (wanted := nodes if drawn else None) != layer.style.compare:
        layer.restyle(compare=wanted)
    outcome = panel.derive(contrast, result, nodes, title="Comparing clusters")
    if (found := outcome.current) is None:
        return panel.waiting(outcome)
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
            _cells(pair_name(result, one.atoms), *values, f"{one.separation:.1f} σ")
        imgui.end_table()
    if len(found) > 1 and button("Plot the best two", "Put them on the axes of the Two distances view."):
        layer.restyle(distances=(*found[0].atoms, *found[1].atoms))
