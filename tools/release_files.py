"""Have a release write one of each kind of file that users keep, and note what it holds in expected.json.

tools/keep_release.py runs this in the release's checkout, so it uses only what that release made public.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import msgspec

import simserver
from simserver import Session

HAS_0_2 = hasattr(simserver, "Action")
SIMSERVER = [sys.executable, "-m", "simserver"]

ROAD = """\
format = 1
network = "road.net.xml"
routes = ["road.rou.xml"]
additionals = ["types.add.xml"]
end = 14.0

# The star
[[vehicles]]
id = "hero"
position = [5.0, -4.8]
speed = 8.0

[[keyframes]]
vehicle = "hero"
time = 8.0
position = [80.0, -4.8]
"""
PEOPLE = """\
<routes>
    <vehicle id="bus" depart="0" departLane="1" departPos="120" line="7">
        <route edges="approach exit"/><stop lane="approach_1" endPos="150" duration="2"/>
    </vehicle>
    <vehicle id="own" depart="triggered"><route edges="approach exit"/></vehicle>
    <person id="bus" depart="0" departPos="200"><walk from="approach" to="footway_east"/></person>
    <person id="hero" depart="0" departPos="100"><walk from="approach" to="exit"/></person>
    <person id="rider" depart="0" departPos="148"><ride from="approach" to="exit" lines="7"/></person>
    <person id="owner" depart="0"><ride from="approach" to="exit" lines="own"/></person>
    <person id="driver" depart="0"><personTrip from="approach" to="exit" modes="car"/></person>
    <person id="lost" depart="0"><walk from="approach" to="another_town"/></person>
    <personFlow id="crowd" begin="0" end="9" period="3"><walk from="exit" to="footway_west"/></personFlow>
    <variableSpeedSign id="sign" lanes="exit_1" file="mislaid.xml"/>
</routes>
"""
SWEEP = """\
format = 1
scenario = "road.toml"
start = 1.0
end = 10.0
watch = ["hero"]
export = [".csv"]
fps = 0.5
{together}
[vary]
seed = {{ from = 1, to = 2 }}
parameters.reaction_time = [0.9]
keyframes.hero.x = {{ from = 78.0, to = 82.0, step = 4.0 }}
keyframes."*".hold = [0.0]
vehicles.1.speed = {{ from = 7.0, to = 8.0, count = 2 }}
"""
MAP = """\
format = 1
network = "town.osm"

[osm]
crossings = false

[[vehicles]]
id = "hero"
position = {{ lon = {0}, lat = {1} }}
"""


def motion(sim: Session, vehicle: str, start: float, end: float) -> dict[str, list[float]]:
    drive = sim.trajectory(vehicle, start, end, fps=5)
    return {key: getattr(drive, key).tolist() for key in ("time", "x", "y")}


def note(name: str, sim: Session, **facts: Any) -> None:
    """Add a scenario's edits and verdicts to expected.json, and where its recorded vehicles go."""
    entries, recorded = sim.edits(), {}
    for entry in entries:
        if span := getattr(entry, "span", None):
            recorded[entry.edit.vehicle] = motion(sim, entry.edit.vehicle, *span)
    file = Path("expected.json")
    notes = json.loads(file.read_text()) if file.exists() else []
    notes.append({"scenario": name, "edits": msgspec.to_builtins(entries), "recorded": recorded, **facts})
    file.write_text(json.dumps(notes))


def edit_every_way(sim: Session, name: str, x: float) -> None:
    """Place a van at `x` and direct it, with some changes of mind."""
    sim.seek(1.0)
    sim.add_vehicle(name, (x, -8.0), speed=9.0, desired_speed=10.0, length=5.5, width=2.0, type="van")
    sim.set_path(name, [(x + 20, -8.0), (x + 45, -4.8)])
    key = sim.add_keyframe(name, 7.0, (x + 55, -4.8), speed=9.0, break_rules=False)
    sim.apply(replace={key.id: simserver.Keyframe(name, 7.0, (x + 58, -4.8), start=1.0)})
    sim.set_speed(name, 6.0, time=9.0)
    sim.override_signal("crosswalk", "GGGr", start=x / 20, end=x / 20 + 0.5)
    sim.remove_vehicle(name, time=13.0)
    sim.undo()
    sim.redo()
    sim.set_speed(name, 1.0, time=11.0)
    sim.undo()


def edit_as_0_2(sim: Session, name: str, x: float) -> None:
    """Every table that release 0.2.0 added, beside the road and beyond its lights."""
    from tests.support.models import write_pickup

    sim.seek(0.0)
    car, person, rows = f"{name}.car", f"{name}.child", f"time,x,y\n1,{x},20\n2,{x + 5},20\n3,{x + 10},20\n"
    Path(f"{name}.csv").write_text(rows)
    write_pickup(Path("pickup.glb"))
    sim.apply(
        [
            simserver.Vehicle(car, (x, -1.6), speed=5.0, reacts=False),
            simserver.Vehicle(f"{name}.parked", (x, -30.0), heading=1.5, off_road=True),
            simserver.Person(person, (x, -11.0), type="child", speed=1.1, heading=0.0),
            simserver.Keyframe(person, 5.0, (x + 5, -11.0)),
            simserver.Action(car, "speed", time=2.0, speed=7.0, rate=2.0),
            simserver.Action(car, "lights", when=simserver.Trigger(person, gap=30.0), hazard=True),
            simserver.Track(f"{name}.file", file=f"{name}.csv", shift=0.5, ending="remove"),
            simserver.Track(f"{name}.text", text=rows.replace(",20\n", ",30\n"), type="van"),
            simserver.Camera("tracking", time=x / 100, subject=car, position=(x, -20.0, 3.0), lens=50.0),
            simserver.Model("pickup.glb", vehicle=car, sway=1.0),
        ]
    )
    sim.add_vehicle(driven := f"{name}.driven", (x + 40, -1.6), speed=6.0)
    sim.seek(1.0)
    pose = sim.take_control(driven).pose
    for step in range(1, 31):
        sim.step(1 / 30, poses={driven: (pose.x + step / 5, pose.y - step**2 / 3000, -step / 300, 6.0)})


def crash(name: str) -> None:
    """Edit a scenario with a journal, and wait to be killed."""
    sim = Session.open(name, journal=True)
    if name == "intersection":
        sim.add_vehicle("van", (-200.0, -4.8), speed=9.0, route=["from_west", "to_east"])
        sim.add_keyframe("van", 6.0, (-140.0, -4.8))
    else:
        edit_every_way(sim, "saved", 130.0)
        if HAS_0_2:
            edit_as_0_2(sim, "saved", 250.0)
            sim.release_control()
        sim.save(name := "crashed.toml")
        note(name, sim)
        edit_every_way(sim, "unsaved", 170.0)
        first = sim.edits()[:2]
        sim.apply(replace={first[0].id: simserver.Vehicle("hero", (6.0, -4.8))}, remove=[first[1].id])
        if HAS_0_2:
            edit_as_0_2(sim, "unsaved", 270.0)  # Its drive is under way.
    journals = Path(os.environ["SIMSERVER_STATE"], "journals").glob("*.json")
    journal = max(journals, key=lambda file: file.stat().st_mtime_ns).stem.partition("-")[2]
    under_way = {vehicle: motion(sim, vehicle, 1.0, 2.0) for vehicle in getattr(sim.status(), "driven", ())}
    note(name, sim, journal=journal, under_way=under_way)
    print("ready", flush=True)
    time.sleep(600)


def write_scenarios() -> None:
    with Session.open("every-field.toml") as sim:
        sim.save("every-field-saved.toml")
        note("every-field-saved.toml", sim)
    for name in ("crosswalk", "intersection"):
        with Session.open(name) as sim:
            sim.save(f"from-{name}.toml")
            note(f"from-{name}.toml", sim)
    with Session.open("road.toml", journal=True) as sim:
        sim.set_speed("hero", 5.0, time=9.0)
        note(copy := "state/unsaved/road.toml", sim)
    next(Path("state", "unsaved").iterdir()).rename(copy)
    if HAS_0_2:
        from tests.support.osm_maps import town

        town().write(Path("town.osm"))
        Path("map.toml").write_text(MAP.format(*town().degrees(30, -1.6)))
        with Session.open("map.toml") as sim:
            sim.save("map.toml")
            note("map.toml", sim)
        Path("town.osm").unlink()
    for name in ("road.toml", "intersection"):
        with subprocess.Popen([sys.executable, "-P", __file__, ".", name], stdout=subprocess.PIPE) as process:
            assert process.stdout and process.stdout.readline().strip() == b"ready"
            process.kill()


def write_run() -> None:
    Path("people.rou.xml").write_text(PEOPLE)
    Path("people.toml").write_text(ROAD.replace('"road.rou.xml"', '"road.rou.xml", "people.rou.xml"'))
    outputs = ["-o", "run.csv", *(["-o", "run.persons.csv"] if HAS_0_2 else []), "--report", "run.json"]
    subprocess.run([*SIMSERVER, "run", "people.toml", "--fps", "1", *outputs], check=True)


def write_half_a_sweep() -> None:
    together = 'together = ["seed", "vehicles.1.speed"]\n' if HAS_0_2 else ""
    Path("sweep.toml").write_text(SWEEP.format(together=together))
    log = Path("results", "progress.jsonl")
    with subprocess.Popen([*SIMSERVER, "sweep", "sweep.toml", "-o", "results", "--workers", "1"]) as process:
        while process.poll() is None and not (log.exists() and log.read_bytes().count(b"\n") > 2):
            time.sleep(0.002)
        process.terminate()
    assert process.returncode, "the sweep ended before it could be stopped"


def main(folder: str, crashing: str | None = None) -> None:
    if crashing:
        return crash(crashing)
    shutil.copytree(Path("tests", "fixtures", "format-1"), folder, ignore=shutil.ignore_patterns("added-*"))
    os.chdir(folder)
    Path("road.toml").write_text(ROAD)
    write_scenarios()
    write_run()
    write_half_a_sweep()
    return None


if __name__ == "__main__":
    main(*sys.argv[1:])
