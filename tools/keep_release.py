"""Keep what the tests need of a release, as tests/fixtures/releases/VERSION.tar.xz.

Under `source/` it has the release's clients, programs and pinned surfaces. Under `stored/` it has files that
the release wrote, by running tools/release_files.py. With no COMMIT it has only those, from this checkout.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RELEASES = ROOT / "tests" / "fixtures" / "releases"

KEPT = (
    *("simserver/_*.py", "simserver/errors.py", "simserver/events.py"),
    *("simserver/cli/*", "simserver/client/*", "simserver/wire/*", "protocol/schema.json"),
    *("README.md", "protocol/README.md", "docs/*.md", "examples/*"),
    *("scenarios/*.toml", "scenarios/*.net.xml", "scenarios/*.rou.xml", "scenarios/*.poly.xml"),
    *("unity_client/*.cs", "unity_client/*.asmdef", "tests/unity/*.cs", "tests/support/mono.py"),
    *("tests/unity/public_api.txt", "tests/release/public_surface.txt"),
)
"""None of it has a kernel."""
FOLDER, KEY = "@FOLDER@", "@KEY@"
"""What stands in stored files for the folder that they lie in, and in a journal's name for its hash."""
GONE = "/uninstalled"
"""What stands for the folder in which the release was installed."""


def files_of(archive: bytes) -> dict[str, bytes]:
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        return {member.name: file.read() for member in tar if (file := tar.extractfile(member))}


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True).stdout


def source_of(tree: Mapping[str, bytes]) -> dict[str, bytes]:
    kept = (name for name in tree if any(fnmatchcase(name, pattern) for pattern in KEPT))
    return {f"source/{name}": tree[name] for name in kept}


def stored_by(tree: Mapping[str, bytes], version: str) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        top = Path(scratch).resolve()
        checkout, folder = top / "simserver", top / "stored"
        metadata = f"Metadata-Version: 2.1\nName: simserver\nVersion: {version}\n".encode()
        write_files({**tree, f"simserver-{version}.dist-info/METADATA": metadata}, checkout)
        path = os.pathsep.join(filter(None, [str(checkout), os.environ.get("PYTHONPATH")]))
        environment = os.environ | {"PYTHONPATH": path, "SIMSERVER_STATE": str(folder / "state")}
        writer = [sys.executable, "-P", str(ROOT / "tools" / "release_files.py"), str(folder)]
        subprocess.run(writer, cwd=checkout, env=environment, check=True)
        stored = {}
        for file in folder.rglob("*"):
            if file.is_file() and not file.name.endswith(".lock"):
                name, data = file.relative_to(top).as_posix(), file.read_bytes()
                if file.parent.name == "journals":
                    name = name.replace(file.name.partition("-")[0], KEY)
                data = data.replace(folder.as_posix().encode(), FOLDER.encode())
                stored[name] = data.replace(top.as_posix().encode(), GONE.encode())
        return stored


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", metavar="COMMIT", nargs="?")
    if commit := parser.parse_args().commit:
        tree = files_of(git("archive", commit))
        files = {"commit": git("rev-parse", f"{commit}^{{commit}}"), **source_of(tree)}
    else:
        names = git("ls-files", "-z").decode().split("\0")
        tree, files = {name: (ROOT / name).read_bytes() for name in names if (ROOT / name).is_file()}, {}
    version = tomllib.loads(tree["pyproject.toml"].decode())["project"]["version"]
    target = RELEASES / f"{version}.tar.xz"
    if target.exists() and "commit" in files_of(target.read_bytes()):
        sys.exit(f"{target.name} holds a release already. Raise the version.")
    files |= stored_by(tree, version)
    with tarfile.open(target, "w:xz") as tar:
        for name, data in sorted(files.items()):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    print(f"Wrote {target.relative_to(ROOT)}: {len(files)} files, {target.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
