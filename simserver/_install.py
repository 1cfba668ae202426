"""What is installed: simserver's version, its bundled scenarios and its optional extras."""

from pathlib import Path

from simserver.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
BUNDLED = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"
"""Inside the package in a wheel, and beside it in a checkout."""

_EXTRA_OF_MODULE = {
    "viser": "editor",
    "websockets": "editor",
    "pxr": "export",
    "dask": "cluster",
    "distributed": "cluster",
}


def version() -> str | None:
    """None if this is a checkout that was never installed."""
    from importlib import metadata  # slow to import

    try:
        return metadata.version("simserver")
    except metadata.PackageNotFoundError:
        return None


def software() -> str:
    return f"simserver {version() or '(not installed)'}"


def missing_extra(error: ModuleNotFoundError) -> InputError | None:
    """The error that names the install command, if the module comes with one of the extras."""
    if (extra := _EXTRA_OF_MODULE.get(str(error.name).partition(".")[0])) is None:
        return None
    return InputError(f"this needs the `{extra}` extra. Install it with: {install_command(extra)}")


def install_command(extra: str) -> str:
    # pip adds an extra to the simserver that it finds installed, wherever that came from.
    package = "simserver" if version() else "."
    return f'pip install "{package}[{extra}]"'
