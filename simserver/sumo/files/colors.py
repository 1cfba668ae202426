"""Reads a `color` attribute."""

from simserver.sumo.files.xmlfile import Element, parse_number

Color = tuple[int, int, int]

_COLORS = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "yellow": (255, 255, 0),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "orange": (255, 128, 0),
    "white": (255, 255, 255),
    "black": (0, 0, 0),
    "grey": (128, 128, 128),
    "gray": (128, 128, 128),
}


def read_color(element: Element) -> Color | None:
    """A name, #rrggbb, or three numbers up to 1 or up to 255. None if absent or left to chance."""
    text = element.get("color").lower()
    if text in ("", "random", "invisible"):
        return None
    if text in _COLORS:
        return _COLORS[text]
    try:
        if text.startswith("#"):
            red, green, blue = bytes.fromhex(text[1:])[:3]
        else:
            parts = [parse_number(part) for part in text.split(",")]
            scale = 255 if max(parts) <= 1 else 1
            red, green, blue = bytes(int(part * scale + 0.5) for part in parts)[:3]
    except ValueError:
        raise element.invalid("color", "a name such as red, or red,green,blue from 0 to 255") from None
    return red, green, blue
