"""Spatial blocks of the phase models. Each returns phase differences (source, frequency, pair)."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from sepzoo.graphs.scope import Scope
from sepzoo.graphs.spatial import SPATIAL_GRAPHS
from sepzoo.inference.geometry import SPEED_OF_SOUND
from sepzoo.specs.blocks import directional, phase
from sepzoo.specs.errors import SpecError


def _declare_pairs(scope: Scope) -> None:
    scope.dim("pair", scope.sizes["channel"] - 1, np.arange(2, scope.sizes["channel"] + 1))


def _lines(scope: Scope, delays_s: Any) -> Any:
    return -2 * np.pi * scope.data.frequencies[:, None] * delays_s[:, None]


@SPATIAL_GRAPHS.register("wrapped-line", "level-delay")
def line(scope: Scope, options: phase.Line) -> Any:
    _declare_pairs(scope)
    delays = scope.variable(pm.Normal, "delay_ms", ("source", "pair"), "real", sigma=options.delay_sd_ms)
    return _lines(scope, delays / 1000)


@SPATIAL_GRAPHS.register("wrapped-spline")
def spline(scope: Scope, options: phase.WrappedSpline) -> Any:
    from scipy.interpolate import CubicSpline

    lines, frequencies, count = line(scope, options), scope.data.frequencies, options.n_knots
    knots = np.linspace(frequencies[0], frequencies[-1], count)
    scope.dim("knot", count, knots)
    scaled = np.abs(np.subtract.outer(knots, knots)) * 3**0.5 / options.width_hz
    root = np.linalg.cholesky((1 + scaled) / np.exp(scaled) + options.jitter * np.eye(count))
    mismatch, bend = (
        scope.variable(pm.MvNormal, name, (*dims, "pair", "knot"), "real", mu=np.zeros(count), chol=sd * root)
        for name, dims, sd in (("mismatch", (), options.mismatch_sd), ("bend", ("source",), options.bend_sd))
    )
    basis = CubicSpline(knots, np.eye(count), bc_type="natural")(frequencies)
    return lines + (basis[:, None] * (mismatch + bend)[:, None]).sum(-1)


@SPATIAL_GRAPHS.register("free-phase")
def free_phase(scope: Scope, options: directional.FreePhase) -> Any:
    _declare_pairs(scope)
    return scope.flat("phase_difference", "source", "frequency", "pair")


@SPATIAL_GRAPHS.register("plane-wave")
def plane_wave(scope: Scope, options: directional.PlaneWave) -> Any:
    geometry: Any = scope.data.problem.geometry
    if geometry.measured_directions is not None:
        raise SpecError(
            "The graph of spatial 'plane-wave' needs microphone positions, not measured responses."
        )
    _declare_pairs(scope)
    azimuth, elevation = (pt.deg2rad(scope.flat(name, "source")) for name in ("azimuth_deg", "elevation_deg"))
    level = pt.cos(elevation)
    towards = pt.stack([level * pt.cos(azimuth), level * pt.sin(azimuth), pt.sin(elevation)], axis=1)
    return _lines(scope, towards @ (geometry.positions[0] - geometry.positions[1:]).T / SPEED_OF_SOUND)
