"""Time the C# client's decoding and interpolation of one frame, under Mono.

The baseline is a C# loop that writes as many floats as fit in the frame.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import msgpack
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
# Some builds of Mono work out floats in double precision, which is slower.
RUNTIMES = {"Mono": [], "Mono, floats as doubles": ["-O=-float32"]}


def messages(count: int) -> tuple[bytes, bytes]:
    draw = np.random.default_rng(1)

    def column(low: float, high: float) -> bytes:
        return draw.uniform(low, high, count).astype("<f4").tobytes()

    handles = draw.permutation(4 * count)[:count].astype("<u4").tobytes()
    spawned = {"type": "spawned", "time": 0.0, "handle": handles, "color": bytes(4 * count)}
    spawned |= {"name": [f"car.{index}" for index in range(count)], "kind": ["car"] * count}
    spawned |= {size: column(1, 5) for size in ("length", "width", "height")}
    frame = {
        "type": "frame",
        "count": count,
        "handle": handles,
        "flags": bytes(count),
        "signals": b"r" * 1000,
    }
    frame |= {axis: column(-3000, 3000) for axis in "xyz"}
    frame |= {name: column(-3, 3) for name in ("heading", "pitch", "speed", "acceleration", "steering")}
    return msgpack.packb(spawned), msgpack.packb({**frame, "time": 0.0})


def compile_with_core(source: Path, folder: Path) -> Path:
    """A program that may use the internals of the package's core."""
    program, core = folder / "benchmark.exe", (ROOT / "unity_client" / "Core").rglob("*.cs")
    subprocess.run(["mcs", "-langversion:7.2", "-optimize", f"-out:{program}", source, *core], check=True)
    return program


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=5000)
    count = parser.parse_args().vehicles
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("spawned", "frame")]
        for file, message in zip(files, messages(count), strict=True):
            file.write_bytes(message)
        program = compile_with_core(Path(__file__).with_suffix(".cs"), Path(folder))
        print("| Runtime | Vehicles | Baseline, µs | Decode, µs | Interpolate, µs | Both, µs | Garbage, B |")
        print("|---|---|---|---|---|---|---|")
        for name, options in RUNTIMES.items():
            figures = subprocess.check_output(["mono", *options, program, *files], text=True).split()
            print(f"| {name} | {' | '.join(figures)} |")
