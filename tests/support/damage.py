"""Damage to small valid files that heeds their structure, so that it reaches past the first check."""

import copy

from lxml import etree

NUMBERS = (
    *("0", "-0", "1", "-1", "2", "0.5", "-7.5", "40", "1e-320", "1e-12", "1e-5", "900", "-900", "3e4", "4e5"),
    *("1e9", "-1e9", "9e11", "1e19", "1e308", "nan", "inf", "-inf", "1,5", "9" * 5000, "٣", "²"),
)
WORDS = (
    "",
    " ",
    "x",
    "none",
    "true",
    "a b",
    "-",
    ":",
    "%s{0}{}",
    "<&>\"'",
    "../x",
    "é\U0001f697",
    "x" * 5000,
)
_JSON_VALUES = (
    None,
    True,
    0,
    1,
    2,
    -1,
    3,
    5,
    6,
    2**32,
    2_999_999,
    1e-30,
    1e30,
    1e308,
    "",
    "x",
    [],
    {},
    [0],
    [[]],
)


def damaged_bytes(rng, data):
    """Cut short, padded with zeros, or with a few bytes changed, dropped or repeated."""
    data, at = bytearray(data), rng.randrange(len(data))
    match rng.randrange(5):
        case 0:
            del data[at:]
        case 1:
            data[at:] = bytes(len(data) - at)
        case 2:
            del data[at : at + rng.randint(1, 20)]
        case 3:
            data[at:at] = data[at : at + rng.randint(1, 60)]
        case _:
            for _ in range(rng.randint(1, 4)):
                data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def _text_like(rng, old, others):
    """Another value for an attribute or a cell. In a list of numbers, one of them changes."""
    if "," in old and rng.random() < 0.8:
        parts = old.split(",")
        parts[rng.randrange(len(parts))] = rng.choice(NUMBERS)
        return ",".join(parts)
    return rng.choice(rng.choices([NUMBERS, WORDS, others], [6, 1, 3])[0])


def damaged_xml(rng, data):
    """With up to three attributes or elements changed, dropped, repeated or moved."""
    root = etree.fromstring(data)
    for _ in range(rng.choice([1, 1, 2, 3])):
        nodes = list(root.iterdescendants("*")) or [root]
        kind = rng.choice(sorted({node.tag for node in nodes}))  # so that a rare kind is damaged as often
        node, draw = rng.choice([node for node in nodes if node.tag == kind]), rng.random()
        if draw < 0.8 and node.attrib:
            key = rng.choice(node.keys())
            others = [each.get(key) for each in nodes if key in each.attrib]
            node.set(key, _text_like(rng, node.get(key), others))
            if draw < 0.08:
                del node.attrib[key]
        elif node is not root and draw < 0.88:
            node.getparent().remove(node)
        elif node is not root:
            (node.getparent() if draw < 0.96 else rng.choice(nodes)).append(copy.deepcopy(node))
    return etree.tostring(root)


def damaged_csv(rng, data):
    """With up to three cells or rows changed, dropped, repeated or swapped."""
    rows = [line.split(",") for line in data.decode().splitlines()]
    for _ in range(rng.choice([1, 1, 2, 3])):
        row, other, draw = rng.choice(rows), rng.choice(rows), rng.random()
        at = rng.randrange(len(row))
        if draw < 0.7:
            row[at] = _text_like(rng, "", [each[at] for each in rows if at < len(each)])
        elif draw < 0.8:
            value = rng.choice(NUMBERS[:-3] + WORDS[:3])
            for each in rows[1:]:
                each[at : at + 1] = [value]
        elif draw < 0.9:
            row[:], other[:] = other[:], row[: at + 1]
        else:
            del rows[rng.randint(1, len(rows)) :]
    return "".join(",".join(row) + "\n" for row in rows).encode()


def damaged_json(rng, document):
    """A copy with up to three values changed or dropped, at any depth."""
    document = copy.deepcopy(document)
    for _ in range(rng.choice([1, 1, 2, 3])):
        value = document
        while isinstance(value, dict | list) and value and (value is document or rng.random() < 0.9):
            parent, key = value, rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
            value = parent[key]
        parent[key] = copy.deepcopy(rng.choice(_JSON_VALUES))
        if rng.random() < 0.1:
            del parent[key]
    return document
