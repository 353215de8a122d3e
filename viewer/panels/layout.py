"""Where the panels dock. It is laid out again when a layer brings views of its own, or takes them away."""

from __future__ import annotations

from collections.abc import Sequence

from imgui_bundle import ImVec2, imgui

from .base import View
from .theme import em

VIEWPORT, SIDEBAR = "3D view", "Layers"
SIDEBAR_EMS = 23.0


class Layout:
    def __init__(self) -> None:
        self._arranged: object = None
        self._nodes: list[int] = []  # the sidebar's, then those of the views
        self._size = (0.0, 0.0)

    def reset(self) -> None:
        self._arranged = None

    def dock(self, views: Sequence[View]) -> None:
        root = imgui.get_id("docks")
        wanted = [(view.title, view.dock, view.share) for view in views]
        width, height = imgui.get_main_viewport().size
        if wanted != self._arranged:
            self._arranged, self._nodes = wanted, _arrange(root, views)
        elif (width, height) != self._size and min(width, height, *self._size) > 0:
            self._scale(width, height)
        self._size = (width, height) if min(width, height) > 0 else self._size
        imgui.dock_space_over_viewport(root, None, imgui.internal.DockNodeFlagsPrivate_.no_close_button)

    def _scale(self, width: float, height: float) -> None:
        """Keep each panel's share of a resized window. Left alone, the 3D view would take the whole change."""
        old_width, old_height = self._size
        old_sidebar, sidebar = _sidebar_width(old_width), _sidebar_width(width)
        for key in self._nodes:
            if (node := imgui.internal.dock_builder_get_node(key)) is not None:
                is_sidebar = key == self._nodes[0]
                across = (
                    sidebar / old_sidebar if is_sidebar else (width - sidebar) / (old_width - old_sidebar)
                )
                node.size_ref = ImVec2(node.size_ref.x * across, node.size_ref.y * height / old_height)


def _sidebar_width(window_width: float) -> float:
    return min(em(SIDEBAR_EMS), 0.35 * window_width)


def _arrange(root: int, views: Sequence[View]) -> list[int]:
    """Returns the areas that were cut from around the 3D view."""
    builder, size, areas = imgui.internal, imgui.get_main_viewport().work_size, []

    def split(node: int, side: imgui.Dir, share: float) -> tuple[int, int]:
        return builder.dock_builder_split_node_py(node, side, min(max(share, 0.1), 0.8))[1:]

    def place(first: str, second: str, side: imgui.Dir, usual: float, across: imgui.Dir, rest: int) -> int:
        """Cut an area for two docks from `rest`, and return what is left."""
        groups = [[view for view in views if view.dock == dock] for dock in (first, second)]
        if not any(groups):
            return rest
        main, beside = (max((view.share for view in group), default=0.0) for group in groups)
        area, rest = split(rest, side, main or usual)
        areas.append(area)
        beside = beside or (0.45 if across == imgui.Dir.down else 0.25)
        nodes = split(area, across, beside)[::-1] if all(groups) else (area, area)
        for node, group in zip(nodes, groups, strict=True):
            for view in group:
                builder.dock_builder_dock_window(view.title, node)
        return rest

    builder.dock_builder_remove_node(root)
    builder.dock_builder_add_node(root, builder.DockNodeFlagsPrivate_.dock_space)
    builder.dock_builder_set_node_size(root, size)
    sidebar, rest = split(root, imgui.Dir.left, _sidebar_width(size.x) / size.x)
    rest = place("bottom", "bottom right", imgui.Dir.down, 0.45, imgui.Dir.right, rest)
    rest = place("right", "right lower", imgui.Dir.right, 0.42, imgui.Dir.down, rest)
    for title, node in ((SIDEBAR, sidebar), (VIEWPORT, rest)):
        builder.dock_builder_dock_window(title, node)
    builder.dock_builder_finish(root)
    return [sidebar, *areas]
