"""Running a manual's Python in the test's own process."""

import zmq


def run_example(code, name="<example>"):
    """Its sockets are closed afterwards, since collecting a context that has an open one blocks for ever."""
    names = {"__name__": "__main__"}
    try:
        exec(compile(code, name, "exec"), names)
    finally:
        for value in names.values():
            if isinstance(value, zmq.Socket):
                value.context.destroy(linger=0)
