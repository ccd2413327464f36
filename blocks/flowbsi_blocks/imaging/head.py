"""The template head, and a head with the lead field of some electrodes. Positions are in mm, in fsaverage's frame."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from flowbsi_blocks.arrays import Array
from flowbsi_blocks.imaging.surfaces import along_rays, spline_weights, unit


@cache
def template() -> dict[str, Any]:
    """scripts/build_head.py tells what it holds."""
    with np.load(Path(__file__).parent / "template" / "head.npz") as archive:
        return dict(archive)


def on_scalp(points: Array) -> Array:
    """Each moved along its ray from the head's centre."""
    known = template()
    rays = unit(points - known["centre"])
    distances = along_rays(known["scalp"] - known["centre"], known["scalp_triangles"], rays)
    placed: Array = known["centre"] + rays * distances[:, None]
    return placed


@dataclass(frozen=True, eq=False)
class Head:
    electrodes: Array
    vertices: Array
    normals: Array
    triangles: Any
    #: The name of each vertex's region; empty on the medial wall.
    regions: Any
    free: bool

    @classmethod
    def of_template(cls, electrodes: Array, free: bool) -> "Head":
        known = template()
        return cls(
            electrodes, known["vertices"], known["normals"], known["triangles"].astype(int), known["regions"], free
        )

    def region_names(self) -> list[str]:
        return sorted(set(self.regions.tolist()) - {""})

    def lead_field(self) -> Array:
        """(electrodes, vertices, 1 or 3) in µV for each nAm, along the normal or along x, y and z."""
        known = template()
        weights = spline_weights(*(unit(each - known["centre"]) for each in (known["electrodes"], self.electrodes)))
        lead: Array = np.tensordot(weights, known["lead"].astype(float), 1) * known["scales"][:, None]
        return lead if self.free else (lead * self.normals).sum(axis=2, keepdims=True)
