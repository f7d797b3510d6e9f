"""Plots where the species are in the simulation box: a snapshot, density profiles and histograms of local density.

A snapshot holds the positions of all N particles at one moment. A replica is one of several independent runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from scipy.spatial import KDTree

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.errors import InputError
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.messages import counted
from openmm_xlpot.mixture import Mixture

from .selection import species_to_colour
from .style import DARK_GREY, PALE_GREY, LegendEntries, add_side_legend, colours_for, label, set_log_ticks

if TYPE_CHECKING:
    from ..analysis import Analysis
    from ..structure.curves import Curve

MAX_DISC_COVERAGE = 1.0
"""The discs in a snapshot add up to at most this many times the picture's area, since more would hide each other."""


def plot_snapshot(ax: Axes, analysis: Analysis, species: Sequence[str] | None = None) -> None:
    """Draw the last configuration, seen along z and to scale in nm, with some species in colour and the others in grey.

    A crowded box is cut to a slice. If the mixture separates, the view is centred on the most concentrated phase. Lines
    show the bonds, so that a molecule can be told from a cluster.

    Args:
        ax: the matplotlib Axes to draw on.
        analysis: the analysis of a run, whose first replica is shown.
        species: up to ten names. The default is the species that demix, then those with the deepest wells.

    Raises:
        InputError: the record has no configuration, a name is unknown, or there are more than ten.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from xlanalysis import analyze
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate
        >>> model = Model(Mixture(["A", "B"], copies=[30, 20], radii=[2.0, 2.5]), volume=30_000)
        >>> _ = simulate(model, "last.h5", 200, sampler=MonteCarlo(warmup=20), seed=1, replicas=1)
        >>> ax = Figure().add_subplot()
        >>> plot_snapshot(ax, analyze("last.h5"), ["B"])
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['B', '1 other']
    """
    colours = _species_colours(analysis, species)
    centre_on = analysis.phases[0].species if analysis.phases else ()
    mixture = analysis.mixture
    record = analysis.record
    draw_configuration(ax, mixture, record.final[0], mixture.species, colours, centre_on, record.conditions.periodic)


def draw_configuration(
    ax: Axes,
    mixture: Mixture,
    snapshot: Snapshot,
    labels: Sequence[str],
    colours: dict[int, str],
    centre_on: Sequence[str],
    periodic: bool = True,
) -> None:
    """Draw the particles of a snapshot as discs, seen along z. A crowded box is cut to a slice through its middle.

    Args:
        labels: the legend's name for each species of the mixture.
        colours: the colours of some species, by their index. All others are grey.
        centre_on: the names of some species, or none. The view is centred on their densest cluster.
        periodic: False for a run without a box. The picture's frame is then drawn tightly around the particles.
    """
    types = mixture.particle_types
    if not periodic:
        margin = mixture.radii.max()
        shifted = snapshot.positions - snapshot.positions.min(axis=0) + margin
        snapshot = replace(snapshot, positions=shifted, box=np.diag(shifted.max(axis=0) + margin))
    fractional = snapshot.positions @ np.linalg.inv(snapshot.box)
    if centre_on:
        fractional += 0.5 - _densest_point(fractional[np.isin(mixture.species, centre_on)[types]])
    lengths = np.diag(snapshot.box)
    positions = (fractional % 1) @ snapshot.box % lengths  # the second modulo wraps a tilted box into a rectangle
    disc_area = np.pi * mixture.copies @ mixture.radii**2
    slice_fraction = min(1.0, MAX_DISC_COVERAGE * lengths[0] * lengths[1] / disc_area)
    shown = np.flatnonzero(np.abs(positions[:, 2] / lengths[2] - 0.5) <= slice_fraction / 2)
    shown = shown[np.argsort(positions[shown, 2])]  # from back to front

    rgba = to_rgba_array([colours.get(species, PALE_GREY) for species in range(len(mixture.species))])
    diameters = 2 * mixture.radii[types[shown]]
    discs = EllipseCollection(
        widths=diameters,
        heights=diameters,
        angles=0,
        units="xy",
        offsets=positions[shown, :2],
        offset_transform=ax.transData,
        facecolors=rgba[types[shown]],
        edgecolors="white",
        linewidths=0.25,
        rasterized=True,
    )
    ax.add_collection(discs, autolim=False)
    ax.set(xlim=(0, lengths[0]), ylim=(0, lengths[1]), aspect="equal", xlabel="x / nm", ylabel="y / nm")
    if slice_fraction < 1:
        ax.set_title(f"a slice {slice_fraction * lengths[2]:.0f} nm thick", size="medium")
    else:
        ax.set_title("the whole box" if periodic else "all particles", size="medium")
    ax.spines[:].set_visible(True)

    legend_texts = {colour: label(labels[species]) for species, colour in colours.items()}
    n_grey = len(mixture.species) - len(colours)
    if n_grey:
        legend_texts[PALE_GREY] = counted(n_grey, "other")
    entries: LegendEntries = [
        (ax.plot([], [], "o", color=colour, markersize=8)[0], text) for colour, text in legend_texts.items()
    ]
    if mixture.bonds:
        segments = _bond_segments(mixture.bonded_particles, positions, lengths, shown)
        ax.add_collection(LineCollection(list(segments), colors="black", linewidths=0.6, rasterized=True), False)
        entries.append((ax.plot([], [], color="black", linewidth=0.9)[0], "bond"))
    add_side_legend(ax, entries)


def plot_density_profiles(
    ax: Axes, analysis: Analysis, axis: Literal["x", "y", "z"] = "z", species: Sequence[str] | None = None
) -> None:
    """Draw each species' density, divided by its mean, against the position along one axis in nm, with 95 % bands.

    Args:
        ax: the matplotlib Axes to draw on.
        analysis: the analysis of a run, whose first replica is used.
        axis: the axis of the box along which the density is shown.
        species: up to ten names. The default is the species that demix, then those with the deepest wells.

    Raises:
        InputError: the record has no configuration or no periodic box, or `axis` or `species` cannot be used.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from xlanalysis import analyze
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate
        >>> model = Model(Mixture(["A", "B"], copies=[30, 20], radii=[2.0, 2.5]), volume=30_000)
        >>> _ = simulate(model, "slabs.h5", 200, sampler=MonteCarlo(warmup=20), seed=1, replicas=1, positions_every=20)
        >>> ax = Figure().add_subplot()
        >>> plot_density_profiles(ax, analyze("slabs.h5"), "x")
        >>> ax.get_xlabel()
        'x / nm'
    """
    if axis not in ("x", "y", "z"):
        raise InputError(f"axis is {axis!r}; give 'x', 'y' or 'z'.")
    _check_periodic(analysis)
    colours = _species_colours(analysis, species)
    ax.axhline(1, color=DARK_GREY, linewidth=0.6)
    _draw_curves(ax, analysis, [profiles["xyz".index(axis)] for profiles in analysis.density_profiles], colours)
    ax.set(xlabel=f"{axis} / nm", ylabel="density / mean density", ylim=(0, None))


def plot_local_densities(ax: Axes, analysis: Analysis, species: Sequence[str] | None = None) -> None:
    """Draw a histogram of each species' density in randomly placed test spheres, relative to its mean, with 95 % bands.

    Args:
        ax: the matplotlib Axes to draw on.
        analysis: the analysis of a run. Its snapshots are used, or else its last configurations.
        species: up to ten names. The default is the species that demix, then those with the deepest wells.

    Raises:
        InputError: the record has no configuration or no periodic box, or `species` cannot be used.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> from xlanalysis import analyze
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate
        >>> model = Model(Mixture(["A", "B"], copies=[30, 20], radii=[2.0, 2.5]), volume=30_000)
        >>> _ = simulate(model, "local.h5", 200, sampler=MonteCarlo(warmup=20), seed=1, replicas=1, positions_every=20)
        >>> ax = Figure().add_subplot()
        >>> plot_local_densities(ax, analyze("local.h5"), ["A"])
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['A']
    """
    _check_periodic(analysis)
    colours = _species_colours(analysis, species)
    mean_densities = analysis.mixture.copies / analysis.record.volume[analysis.equilibrated].mean()
    curves = [
        replace(curve, x=curve.x / mean_density)
        for curve, mean_density in zip(analysis.local_densities, mean_densities, strict=True)
    ]
    _draw_curves(ax, analysis, curves, colours)
    ax.set(xlabel="density / mean density", ylabel="fraction of test spheres", yscale="log", ylim=(1e-3, 1.1))
    set_log_ticks(ax.yaxis, *ax.get_ylim())


def _check_periodic(analysis: Analysis) -> None:
    if not analysis.record.conditions.periodic:
        raise InputError("The run was in open space, which has no mean density to compare with. Use plot_snapshot.")


def _species_colours(analysis: Analysis, species: Sequence[str] | None) -> dict[int, str]:
    """Return the colour of each species to draw, by its index. Raise an InputError if they cannot be drawn."""
    if not analysis.record.final:
        raise InputError("The record holds no configuration to draw. Let the simulation run beyond its warm-up.")
    known = analysis.mixture.species
    names = species_to_colour(analysis) if species is None else species
    for name in names:
        if name not in known:
            raise InputError(f"The mixture has no species {name!r}; give a list of names from `mixture.species`.")
    return dict(zip(map(known.index, names), colours_for(names, "species"), strict=True))


def _draw_curves(ax: Axes, analysis: Analysis, curves: Sequence[Curve], colours: dict[int, str]) -> None:
    """Draw the curve and the band of each species that has a colour. `curves` has an entry for every species."""
    entries: LegendEntries = []
    for species, colour in colours.items():
        curve = curves[species]
        ax.fill_between(curve.x, curve.low, curve.high, color=colour, alpha=0.15, linewidth=0)
        (line,) = ax.plot(curve.x, curve.mean, color=colour, linewidth=1.2)
        entries.append((line, label(analysis.mixture.species[species])))
    add_side_legend(ax, entries)


def _bond_segments(bonds: Ints, positions: Floats, lengths: Floats, shown: Ints) -> Floats:
    """Return the (x, y) ends of a line from each `shown` particle to the middle of each of its bonds.

    A bond that leaves the slice or crosses the box's edge thus remains as a stub.
    """
    ends = np.concatenate([bonds, bonds[:, ::-1]])
    start, partner = positions[ends[np.isin(ends[:, 0], shown)].T]
    vectors = partner - start
    vectors -= lengths * np.rint(vectors / lengths)
    return np.stack([start, start + vectors / 2], axis=1)[..., :2]


def _densest_point(fractional: Floats) -> Floats:
    """Return the one of (N, 3) fractional coordinates whose k-th neighbour is nearest, with k = min(N / 4, 50)."""
    wrapped = fractional % 1 % 1  # a single modulo turns a tiny negative number into 1.0, which KDTree refuses
    distances, _ = KDTree(wrapped, boxsize=1).query(wrapped, k=[min(len(wrapped) // 4, 50) + 1])
    return wrapped[np.argmin(distances)]
