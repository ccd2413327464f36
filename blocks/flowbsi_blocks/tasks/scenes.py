"""What the stimulus window can show, read from its `stimuli` parameter."""

from pathlib import Path
from typing import Any

from flowbsi import BlockError
from flowbsi_blocks.tasks import listing

#: Each kind with its usual size, as a share of the window's height. An image's is its own, in pixels.
SIZES = {"text": 0.07, "image": 0.0, "cross": 0.06, "circle": 0.3, "square": 0.3, "triangle": 0.3}
Scene = list[dict[str, Any]]
_PARAM = "stimuli"


def colour(name: str, place: str, param: str) -> str:
    from PIL import ImageColor

    try:
        return "#{:02x}{:02x}{:02x}".format(*ImageColor.getrgb(name))
    except ValueError:
        raise BlockError(f"{place}: {name!r} is no colour. Give a name such as red, or #rrggbb.", param) from None


def text_scene(words: str) -> Scene:
    return [{"kind": "text", "what": words, "size": SIZES["text"], "x": 0.0, "y": 0.0, "color": None}]


def read_scenes(stimuli: str, folder: Path, thorough: bool) -> dict[str, Scene]:
    """`thorough` opens each image too. Raises BlockError."""
    scenes: dict[str, Scene] = {"": [], "0": []}
    for name, rest, place in listing.entries(stimuli, _PARAM):
        layers = [_layer(words, place) for words in listing.parts(rest, place, _PARAM)]
        images = [layer for layer in layers if layer["kind"] == "image"]
        if name == "*" and len(images) != 1:
            raise BlockError(f"{place}: the name * needs one image, as in * = image faces/*.png", _PARAM)
        found = [listing.files(name, layer["what"], folder, place, _PARAM) for layer in images]
        for own in found[0] if name == "*" else [name]:
            paths = iter([_checked(each[own], place, thorough) for each in found])
            scenes[own] = [layer | {"what": next(paths)} if layer["kind"] == "image" else layer for layer in layers]
    return scenes


def _layer(words: list[str], place: str) -> dict[str, Any]:
    kind, *rest = words
    if kind not in SIZES:
        raise BlockError(f"{place}: {kind!r} is none of {', '.join(SIZES)}.", _PARAM)
    layer: dict[str, Any] = {"kind": kind, "what": "", "size": SIZES[kind], "x": 0.0, "y": 0.0, "color": None}
    if kind in ("text", "image"):
        if not rest:
            raise BlockError(f"{place}: {kind} needs {'its words, in quotes' if kind == 'text' else 'a file'}.", _PARAM)
        what = listing.unquoted(rest.pop(0))
        layer["what"] = what.replace("\\n", "\n") if kind == "text" else what
    for option in rest:
        key, _, value = option.partition("=")
        if key in ("color", "colour"):
            layer["color"] = colour(listing.unquoted(value), place, _PARAM)
        elif key in ("x", "y", "size"):
            layer[key] = listing.number(value, 0.001 if key == "size" else -2, 2, place, _PARAM)
        else:
            raise BlockError(f"{place}: {option!r} is none of color=, size=, x= and y=. Text needs quotes.", _PARAM)
    return layer


def _checked(file: Path, place: str, thorough: bool) -> str:
    if thorough and file.suffix.lower() != ".svg":
        from PIL import Image

        try:
            with Image.open(file) as image:
                image.load()
        except (OSError, ValueError, Image.DecompressionBombError) as error:
            raise BlockError(f"{place}: {file} is no image that can be read.", _PARAM) from error
    return str(file)
