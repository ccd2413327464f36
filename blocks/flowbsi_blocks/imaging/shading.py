"""The cortex seen from one side, and the colours of activity. It needs no OpenGL."""

from typing import Any, NamedTuple

import numpy as np

from flowbsi_blocks.arrays import Array
from flowbsi_blocks.imaging.head import template
from flowbsi_blocks.imaging.surfaces import unit

#: From grey through red to yellow, at even steps of the scale.
_COLOURS = np.array([[0.8, 0.8, 0.8], [0.8, 0.55, 0.5], [0.85, 0.12, 0.1], [1, 0.55, 0], [1, 0.95, 0.3]])


class Facets(NamedTuple):
    """Those that face the viewer, from back to front."""

    triangles: Any
    #: (facets, 3, 2) in mm, with y up.
    corners: Array
    light: Array


def facets(azimuth: float, elevation: float) -> Facets:
    """In degrees. From 0, 0 one sees the back of the head; from -90, 0 its left side."""
    known, (a, e) = template(), np.radians([azimuth, elevation])
    towards = np.array([np.sin(a) * np.cos(e), -np.cos(a) * np.cos(e), np.sin(e)])
    right = np.array([np.cos(a), np.sin(a), 0])
    axes = np.array([right, np.cross(towards, right), towards])
    vertices, triangles = known["vertices"], known["triangles"]
    corners = ((vertices - (vertices.min(axis=0) + vertices.max(axis=0)) / 2) @ axes.T)[triangles]
    facing = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] > 0
    order = np.flatnonzero(facing)[np.argsort(corners[facing, :, 2].mean(axis=1))]
    light = 0.35 + 0.65 * np.clip(unit(known["normals"][triangles[order]].sum(axis=1)) @ towards, 0, 1)
    return Facets(triangles[order], corners[order, :, :2], light)


def colours(shares: Array) -> Array:
    return np.column_stack([np.interp(shares, np.linspace(0, 1, len(_COLOURS)), each) for each in _COLOURS.T])


def shaded(seen: Facets, frame: dict[str, Any]) -> Array:
    return colours(frame["values"][seen.triangles].mean(axis=1) / frame["top"]) * seen.light[:, None]
