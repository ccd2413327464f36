"""What PEB+ explains the data with: patches of cortex, and the maps of artefacts."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from flowbsi_blocks.arrays import Array
from flowbsi_blocks.imaging.head import Head, template
from flowbsi_blocks.imaging.surfaces import neighbours, unit

#: The front of the right eye, in mm.
_EYE = np.array([33.0, 72, -40])
#: A dipole's field falls with the distance to the power of 2 in an unbounded medium, and more slowly in the scalp.
_FALL = 1.5
#: Scalp muscles lie under these electrodes, this many mm deep.
_MUSCLES, _MUSCLE_DEPTH = ("AF7", "AF8", "FT7", "FT8", "T7", "T8", "TP9", "TP10", "PO9", "PO10", "Iz"), 10


class Cortex(NamedTuple):
    #: (electrodes, sources), and that times the prior covariance of the sources.
    lead: Array
    spread: Array
    #: Each source's group, or -1 on the medial wall.
    groups: Any


def patches(head: Head, wanted: int) -> Any:
    """Each vertex's group. Each region is cut across its longest axis, again and again, into parts of equal size."""
    parts = [np.flatnonzero(head.regions == name) for name in head.region_names()]
    shares = np.maximum(1, np.round(np.array(list(map(len, parts))) * wanted / sum(map(len, parts)))).astype(int)
    groups, waiting = np.full(len(head.vertices), -1), list(zip(parts, shares, strict=True))
    while waiting:
        members, count = waiting.pop(0)
        if count == 1 or len(members) == 1:
            groups[members] = groups.max() + 1
            continue
        offsets = head.vertices[members].astype(float) - head.vertices[members].astype(float).mean(axis=0)
        axis = np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
        ordered = members[np.argsort(offsets @ axis * np.sign(axis[np.abs(axis).argmax()]), kind="stable")]
        cut = max(1, len(members) * (count // 2) // count)
        waiting[:0] = [(ordered[:cut], count // 2), (ordered[cut:], count - count // 2)]
    return groups


def cortex(head: Head, groups: Any) -> Cortex:
    """Within a group, the prior is the inverse of the squared graph Laplacian, which makes it smooth."""
    lead, links = head.lead_field(), neighbours(head.triangles, len(head.vertices))
    lead -= lead.mean(axis=0)
    laplacian = sparse.diags_array(links.sum(axis=1)) - links
    roughness = (laplacian.T @ laplacian).tocsr()
    spread = np.zeros(lead.shape)
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        prior = np.linalg.inv(roughness[members][:, members].toarray())
        spread[:, members] = prior @ lead[:, members] / prior.diagonal().mean()
    return Cortex(lead.reshape(len(lead), -1), spread.reshape(len(lead), -1), np.repeat(groups, lead.shape[2]))


def _dipole(electrodes: Array, place: Array) -> Array:
    """(electrodes, 3). These sources lie outside the skull, where the head model has none."""
    apart = electrodes - place
    field: Array = apart / np.linalg.norm(apart, axis=1, keepdims=True) ** (_FALL + 1)
    return field


def artefact_maps(head: Head, labels: tuple[str, ...]) -> dict[str, Array]:
    known, electrodes = template(), head.electrodes
    eyes = _dipole(electrodes, _EYE) + _dipole(electrodes, _EYE * [-1, 1, 1])
    maps = dict(zip(("eyes sideways", "eyes forward", "eyes up"), eyes.T, strict=True))
    for name in _MUSCLES:
        place = known["electrodes"][known["labels"].tolist().index(name)]
        outward = unit(place - known["centre"])
        maps[f"muscle {name}"] = _dipole(electrodes, place - _MUSCLE_DEPTH * outward) @ outward
    return maps | {f"channel {index + 1} {label}": np.eye(len(labels))[index] for index, label in enumerate(labels)}
