"""A binary heap in two arrays, for the A* kernels. The caller keeps its size and sees that there is room."""

from simserver.jit.decorators import inner
from simserver.planning.numerics.types import Floats, Ints


@inner
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add an item and return the new size."""
    slot = size
    while slot > 0 and keys[(slot - 1) // 2] > key:
        parent = (slot - 1) // 2
        keys[slot], items[slot] = keys[parent], items[parent]
        slot = parent
    keys[slot], items[slot] = key, item
    return size + 1


@inner
def pop(keys: Floats, items: Ints, size: int) -> tuple[int, int]:
    """Remove the item with the least key. Returns it and the new size."""
    least, size, slot = items[0], size - 1, 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[size]:
            break
        keys[slot], items[slot] = keys[child], items[child]
        slot = child
    keys[slot], items[slot] = keys[size], items[size]
    return least, size
