"""Using the panels as a person would: find a widget by its label, and move the pointer to it."""

from imgui_bundle import imgui, implot

from kinetrace.viewer.scene.opening import open_to_show
from kinetrace.viewer.session import Session
from kinetrace.viewer.window.offscreen import OffscreenWindow

WIDGETS = """begin_combo begin_menu begin_tab_item button checkbox collapsing_header drag_float drag_int
input_text_with_hint invisible_button menu_item radio_button selectable slider_float slider_int small_button
tree_node_ex"""


class Widgets:
    """Notes where each labelled widget and plot was drawn, as (left, top, right, bottom)."""

    def __init__(self, patch=setattr):
        self.places = {}
        for name in WIDGETS.split():
            patch(imgui, name, self._noting(getattr(imgui, name)))
        begin_plot, end_plot, titles = implot.begin_plot, implot.end_plot, []

        def begin(title, *args, **keywords):
            titles[:] = [title]
            return begin_plot(title, *args, **keywords)

        def end():
            self._note(titles[0], implot.get_plot_pos(), implot.get_plot_pos() + implot.get_plot_size())
            end_plot()

        patch(implot, "begin_plot", begin)
        patch(implot, "end_plot", end)

    def _noting(self, widget):
        def noted(label, *args, **keywords):
            window = imgui.internal.get_current_window_read().name
            value = widget(label, *args, **keywords)
            if (
                imgui.internal.get_current_window_read().name == window
            ):  # an open menu has no place of its own
                self._note(label, imgui.get_item_rect_min(), imgui.get_item_rect_max())
            return value

        return noted

    def _note(self, label, low, high):
        key = label + "'" * sum(known.rstrip("'") == label for known in self.places)
        self.places[key] = (low.x, low.y, high.x, high.y)


def find(places, label, share=(0.5, 0.5)):
    """A point in the widget with this label, or the last one whose label holds it. Repeats end in ', '' and so on."""
    matches = [key for key in places if label in (key, key.split("##")[0].strip(), key.split("#")[-1])]
    matches = matches or [key for key in places if label in key]
    assert matches, f"no widget {label!r} among {list(places)}"
    left, top, right, bottom = places[label if label in places else matches[-1]]
    return left + (right - left) * share[0], top + (bottom - top) * share[1]


class Driver:
    """The whole workbench, off screen. Any error message fails the test unless `expect_errors` is set."""

    def __init__(self, ctx, widgets, size=(1100, 760)):
        self.session = Session("cpu", debug=True)
        self.window = OffscreenWindow(self.session, ctx, size, density=1.0)
        self.bench, self.widgets, self.expect_errors = self.window.bench, widgets, False
        draw = self.bench.frame
        self.bench.frame = lambda: (widgets.places.clear(), draw())

    @property
    def scene(self):
        return self.session.scene

    @property
    def errors(self):
        return [message.text for message in self.session.messages if message.level == "error"]

    def open(self, *items):
        scene = open_to_show(items)
        scene.look = scene.look.replace(quality="draft")
        self.session.show(scene)
        self.settle(3)
        return scene

    def settle(self, frames=2):
        self.window.settle(frames)
        assert self.expect_errors or not (self.errors or self.session.composition.problems), (
            self.errors,
            self.session.composition.problems,
        )

    def pixels(self):
        return self.window.pixels()

    def place(self, target, share=(0.5, 0.5)):
        return find(self.widgets.places, target, share) if isinstance(target, str) else tuple(target)

    def place_of(self, point):
        """Where a point of the scene is in the window."""
        left, top, *_ = self.widgets.places["##view"]
        x, y, _ = self.scene.camera.project(point, self.bench.viewport.size)[0]
        return left + x, top + y

    def hover(self, target, share=(0.5, 0.5)):
        imgui.get_io().add_mouse_pos_event(*self.place(target, share))
        self.window.frame()
        self.window.frame()

    def click(self, target, share=(0.5, 0.5), *, holding=None, button=0):
        self.drag(self.place(target, share), holding=holding, button=button)

    def drag(self, *targets, holding=None, button=0):
        """Press at the first place, pass through the others, and let go. `holding` is "shift" or "ctrl"."""
        io, places = imgui.get_io(), [self.place(target) for target in targets]
        self._hold(holding, True)
        self.hover(places[0])
        io.add_mouse_button_event(button, True)
        self.window.frame()
        for place in places[1:]:
            self.hover(place)
        io.add_mouse_button_event(button, False)
        self.window.frame()
        self._hold(holding, False)
        self.settle()

    def wheel(self, target, turns):
        self.hover(target)
        imgui.get_io().add_mouse_wheel_event(0, turns)
        self.settle()

    def key(self, name, holding=None):
        self._hold(holding, True)
        for down in (True, False):
            imgui.get_io().add_key_event(getattr(imgui.Key, name), down)
            self.window.frame()
        self._hold(holding, False)
        self.settle()

    def type(self, target, text, enter=True):
        """Replace the text of a field, or the number of a slider."""
        self.click(target, holding="ctrl")
        self.key("a", "ctrl")
        imgui.get_io().add_input_characters_utf8(text)
        self.key("enter") if enter else self.settle()

    def _hold(self, names, down):
        for name in (names or "").split():
            imgui.get_io().add_key_event(getattr(imgui.Key, f"mod_{name}"), down)
