"""A process that compiles kernels into the cache: `python -m simserver.jit.worker MODULE:KERNEL ...`.

All workers go through the same list, and each passes over what another has claimed. They share a large kernel
by its fragments. A line on the standard input names a kernel to take next, and its end ends the process.
"""

import gc
import os
import sys
import threading
from collections import deque
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simserver.jit.fragments import Fragment


def _listen(pipe: int, queue: deque[str]) -> None:
    try:
        with open(pipe, encoding="utf-8") as lines:
            for line in lines:
                queue.appendleft(line.strip())
    finally:
        os._exit(0)


@cache
def _call_tree(fragment: "Fragment") -> dict["Fragment", int]:
    """A fragment and all below it, each with the length of the longest chain of calls that it starts."""
    heights: dict[Fragment, int] = {}
    for callee in fragment.callees():
        heights |= _call_tree(callee)
    return heights | {fragment: max(heights.values(), default=0) + 1}


def _compile(name: str) -> None:
    from numba.core.errors import NumbaError
    from numba.core.types import Array

    from simserver.jit.signatures import declared_signature

    module, _, function = name.partition(":")
    kernel = getattr(import_module(module), function)
    if kernel.entry.exists():
        return
    heights = _call_tree(kernel.fragment)
    for fragment in sorted(heights, key=heights.__getitem__)[:-1]:  # so that few have to wait for a callee
        # An inner function need not state its records or its arrays' dimensions. Its callers then compile it.
        with suppress(TypeError, NumbaError):
            signature = declared_signature(fragment.py_func)
            if not any(isinstance(each, Array) for each in signature):
                fragment.prepare(signature)
    kernel.prepare()


def main() -> None:
    queue = deque(sys.argv[1:])
    # On Windows, loading a library waits for any read of the standard input. So the pipe is moved.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_listen, args=(pipe, queue), daemon=True).start()
    gc.disable()
    while queue:
        with suppress(Exception):  # The process that needs the kernel meets the same fault, and reports it.
            _compile(queue.popleft())
        gc.collect()
        gc.freeze()
    os._exit(0)


if __name__ == "__main__":
    main()
