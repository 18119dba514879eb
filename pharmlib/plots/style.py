"""The figures' common look: colours, fonts and axes."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import hsv_to_rgb, to_hex

from pharmlib.basics.text import euros

# The Okabe-Ito palette, which colour-blind readers can tell apart, with greys, a brown and a purple for fixed rules.
POLICY_COLOURS = {
    "myopic": "#0072B2",
    "lookahead": "#E69F00",
    "zgt": "#555555",
    "zgt-new-rule": "#CC79A7",
    "zgt-new-rule-fits": "#999999",
    "zgt-best-rule": "#56B4E9",
    "risk-aware": "#009E73",
    "least-spillage": "#F0E442",
    "rolling": "#000000",
    "anticipatory": "#D55E00",
    "on-the-day": "#8C6D31",
    "by-hand": "#7B3294",
    "day-ahead": "#A50F15",
}
# For a reader's own policies, in the order in which a figure meets them. None is near a named policy's colour.
_OWN_COLOURS = ("#EE3377", "#999933", "#004488", "#00C2C7", "#BB99FF", "#FFAABB")
_GOLDEN_ANGLE = 0.381966  # Hues that are this far apart never repeat.
_colours_of_figure: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()
# Paul Tol's muted palette, so that a cost part is never mistaken for a policy.
PART_COLOURS = {
    "spillage": "#332288",
    "disposal": "#BBBBBB",
    "discarded": "#BBBBBB",
    "early_loss": "#DDCC77",
    "overtime": "#882255",
    "caps": "#44AA99",
}


def use_style() -> None:
    """Set the look of figures and tables. Nothing of a reader's matplotlibrc remains, but the backend."""
    matplotlib.style.use(["default", Path(__file__).with_name("pharmlib.mplstyle")])
    pd.set_option("display.width", 200, "display.max_columns", 30, "display.max_colwidth", 200)
    pd.set_option("styler.format.escape", "html")


def colour(policy: str) -> str:
    """A named policy's colour. A label such as "lookahead (Table 3)" takes that of its first word. Others are grey."""
    return _named_colour(policy) or "#777777"


def _named_colour(label: str) -> str | None:
    return POLICY_COLOURS.get(label.strip().partition(" ")[0])


def colours_in(axes: Axes, labels: Iterable[object], given: Mapping[str, Any] | None = None) -> list[Any]:
    """A colour for each label, which it keeps in all panels of this figure. Each label of one's own gets another."""
    known = _colours_of_figure.setdefault(axes.get_figure(root=True), {})
    known.update({str(label): each for label, each in (given or {}).items()})
    names = [str(label) for label in labels]
    for name in names:
        if name not in known:
            known[name] = _named_colour(name) or _unused_colour(list(known.values()))
    return [known[name] for name in names]


def _unused_colour(used: list[Any]) -> str:
    taken = {to_hex(each) for each in used}
    unused = [each for each in _OWN_COLOURS if to_hex(each) not in taken]
    return unused[0] if unused else to_hex(tuple(hsv_to_rgb((len(used) * _GOLDEN_ANGLE % 1, 0.7, 0.75))))


def euro_axis(axis: Axis, currency: str = "€") -> None:
    """Write an axis's ticks as money, all in one form: millions if it reaches a million, and else whole amounts."""

    def written(x: float, _position: float) -> str:
        if max(map(abs, axis.get_view_interval())) < 1e6 or x == 0:
            return euros(x, millions=False).replace("€", currency)
        return f"{'−' if x < 0 else ''}{currency}{abs(x) / 1e6:,.7g}M"

    axis.set_major_formatter(written)
