"""Figures 1 to 4, which illustrate the model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, Ellipse, Rectangle

from ..operators.nonlinear.proximal import SoftClip
from .style import BLUE, GREEN, GREY, RED, WIDTH

Point = tuple[float, float]
_HALF_BOX = 0.32


def _canvas(left: float, right: float, bottom: float, top: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.6, 4.6 * (top - bottom) / (right - left)))
    axes = figure.add_subplot(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set_axis_off()
    return figure, axes


def _label(axes: Axes, at: Point, text: str) -> None:
    axes.text(*at, text, ha="center", va="center", fontsize=13)


def _wire(axes: Axes, *points: Point, colour: str = "black") -> None:
    """Draw a path through the points that ends in an arrowhead."""
    axes.plot(*zip(*points[:-1], strict=True), color=colour, linewidth=1.1)
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.1, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", points[-1], points[-2], arrowprops=arrow | {"mutation_scale": 13})


def _box(axes: Axes, at: Point, text: str) -> None:
    corner = (at[0] - _HALF_BOX, at[1] - _HALF_BOX)
    axes.add_patch(Rectangle(corner, 2 * _HALF_BOX, 2 * _HALF_BOX, facecolor="#eaf2f8", edgecolor="black"))
    _label(axes, at, text)


def wiener_systems() -> Figure:
    figure, axes = _canvas(-0.7, 5.4, -0.5, 3.5)
    _label(axes, (-0.3, 1.5), r"$\overline{x}$")
    for height, index in ((3.0, "1"), (1.5, "i"), (0.0, "m")):
        _wire(axes, (0, 1.5), (0.6, 1.5), (0.6, height), (1.8 - _HALF_BOX, height))
        _wire(axes, (1.8 + _HALF_BOX, height), (3.3 - _HALF_BOX, height))
        _wire(axes, (3.3 + _HALF_BOX, height), (4.5, height))
        _box(axes, (1.8, height), f"$L_{index}$")
        _box(axes, (3.3, height), f"$F_{index}$")
        _label(axes, (4.85, height), f"$p_{index}$")
    for height in (0.75, 2.25):
        _label(axes, (2.55, height), r"$\vdots$")
    return figure


def variational_inequality() -> Figure:
    figure, axes = _canvas(-3.8, 3.3, -2.3, 2.3)
    radii = np.array([3.0, 2.0])
    angle = np.radians(197)
    x = radii * [np.cos(angle), np.sin(angle)]
    inward = -x / radii**2  # at a solution on the boundary, Bx is normal to it
    tip = x + 2.6 * inward / np.linalg.norm(inward)
    y = np.array([0.2, -1.0])
    axes.add_patch(Ellipse((0, 0), *(2 * radii), facecolor="#eaf2f8", edgecolor="black", linewidth=1.2))
    _wire(axes, tuple(x), tuple(tip), colour=RED)
    _wire(axes, tuple(x), tuple(y))
    start, stop = (np.degrees(np.arctan2(*(end - x)[::-1])) for end in (y, tip))
    axes.add_patch(Arc(tuple(x), 2.2, 2.2, theta1=start, theta2=stop, color=GREY))
    axes.plot(*np.transpose([x, y]), "o", color="black", markersize=4)
    _label(axes, (1.8, 0.5), "$C$")
    for at, text in ((x - [0.3, 0.05], "$x$"), (y + 0.22, "$y$"), (tip + 0.25, "$Bx$")):
        _label(axes, tuple(at), text)
    return figure


def soft_clippers() -> Figure:
    figure = Figure(figsize=(WIDTH, 3.4))
    axes = figure.add_subplot(xlim=(-4.2, 4.2), ylim=(-1.15, 1.15), xlabel=r"$\eta$", yticks=[-1, 0, 1])
    eta = np.linspace(-4.2, 4.2, 501)
    for kind, colour, dashes, formula in (
        ("exponential", BLUE, "-", r"$\mathrm{sign}(\eta)\,(1-e^{-|\eta|})$"),
        ("arctan", RED, "--", r"$2\arctan(\eta)/\pi$"),
        ("rational", GREEN, "-.", r"$\eta/(1+|\eta|)$"),
    ):
        axes.plot(eta, SoftClip(kind)(eta), dashes, color=colour, label=formula)
    axes.hlines([-1, 1], [-4.2, 0], [0, 4.2], colors=GREY, linestyles=":", linewidth=0.9)
    axes.grid()
    axes.legend(loc="upper left", frameon=True, edgecolor="none", framealpha=1)
    return figure


def distortion() -> Figure:
    figure, axes = _canvas(-0.2, 7.2, -0.55, 2.6)
    _wire(axes, (0, 1), (1.2, 1), (1.2, 2), (5.4, 2), (5.4, 1.22))
    _wire(axes, (1.2, 1), (1.2, 0), (2.2 - _HALF_BOX, 0))
    _wire(axes, (2.2 + _HALF_BOX, 0), (3.6 - _HALF_BOX, 0))
    _wire(axes, (3.6 + _HALF_BOX, 0), (5.4, 0), (5.4, 0.78))
    _wire(axes, (5.62, 1), (7.0, 1))
    _box(axes, (2.2, 0), "$R_2$")
    _box(axes, (3.6, 0), "$R_1$")
    axes.add_patch(Circle((5.4, 1), 0.22, facecolor="white", edgecolor="black"))
    labels = {"Input": (0.5, 1.25), "Output": (6.35, 1.3), "$+$": (5.4, 0.99)}
    for text, at in (*labels.items(), (r"$\times\,1/2$", (4.65, 2.25)), (r"$\times\,1/2$", (4.65, 0.25))):
        _label(axes, at, text)
    return figure
