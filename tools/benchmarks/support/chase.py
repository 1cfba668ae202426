"""A chase through Bologna's traffic: two placed cars with five marks each, the second 20 m behind."""

from pathlib import Path

from tools.benchmarks.support.corpus import BOLOGNA

START, END = 200.0, 260.0  # s
SPEED, DESIRED_SPEED = 20.0, 22.0  # m/s
PLACES = {"hero": (636.01, 846.66), "cop": (616.05, 847.81)}
TIMES = (205.0, 213.5, 220.5, 226.0, 231.0)
MARKS = {
    "hero": ((741.54, 826.78), (889.73, 823.51), (1023.88, 831.75), (1143.83, 831.57), (1255.32, 823.76)),
    "cop": ((722.86, 833.91), (870.98, 816.59), (1003.88, 831.72), (1123.84, 831.97), (1235.39, 825.37)),
}
MOVED_VEHICLE, MOVED_MARK = "hero", 2  # a mark on a straight that runs east


def write_chase(path: Path, corpus: Path) -> Path:
    tables = [f"format = 1\nsumocfg = '{corpus / BOLOGNA}'\nend = {END}\n"]
    for name, place in PLACES.items():
        tables.append(
            f'[[vehicles]]\nid = "{name}"\nposition = {list(place)}\ndepart = {START}\n'
            f"speed = {SPEED}\ndesired_speed = {DESIRED_SPEED}\n"
        )
    for name, marks in MARKS.items():
        tables += [
            f'[[keyframes]]\nvehicle = "{name}"\ntime = {time}\nposition = {list(mark)}\nstart = {START}\n'
            for time, mark in zip(TIMES, marks, strict=True)
        ]
    path.write_text("\n".join(tables), encoding="utf-8")
    return path
