"""For each kind of input file, a small scene with that file damaged, and what a user then does with it."""

import gzip

import numpy as np

from simserver import Session, errors
from simserver.wire import unpack_points
from tests.support import models, osm_maps
from tests.support import opendrive as xodr
from tests.support.damage import damaged_bytes, damaged_csv, damaged_json, damaged_xml
from tests.support.scenarios import HEAD, HERO, scenario_file

TRACK = "time,id,x,y,z,heading,speed,length\n" + "".join(
    f"{n / 4},{id},{start + 2 * n:.2f},{y},0,0,8,4.5\n"
    for n in range(12)
    for id, start, y in (("hero", 5, -4.8), ("other", 20, -8.0))
)
BARE_TRACK = "time,x,y\n" + "".join(f"{n / 4},{5 + 2 * n + n % 3 / 9:.2f},-4.80\n" for n in range(14))
PERSONS = """<additional>
<vType id="slow" vClass="pedestrian" length="0.3" width="0.5" height="1.2" maxSpeed="2" speedDev="0.1"/>
<busStop id="halt" lane="approach_1" startPos="20" endPos="35"/>
<route id="way" edges="approach exit"/>
<vehicle id="bus" route="way" depart="0" line="7"><stop busStop="halt" duration="1"/></vehicle>
<person id="a" depart="0" departPos="3" type="slow" color="1,0,0" speedFactor="1.1">
<walk from="approach" to="exit" arrivalPos="10" speed="1.2"/><stop duration="2" until="5"/></person>
<person id="b" depart="0.5" departPos="25"><ride from="approach" busStop="halt" lines="7"/>
<walk edges="approach exit" duration="60"/></person>
<person id="c" depart="0"><personTrip fromXY="10,-11" toXY="14,-11"/>
<stop lane="approach_0" endPos="9" duration="1"/></person>
<personFlow id="d" begin="0" end="3" period="1" departPos="random"><walk route="way"/></personFlow>
<personFlow id="e" begin="0" end="3" number="2"><walk fromJunction="west" toJunction="east"/></personFlow>
</additional>"""
POLYGONS = """<additional>
<poly id="house" type="building" fill="1" shape="10,5 40,5 40,30 10,30"><param key="height" value="12"/>
<param key="hole" value="20,10 25,10 25,15"/></poly>
<poly id="across" type="building.yes" geo="0" shape="60,-30 70,-30 70,20 60,20 60,-30">
<param key="building:levels" value="3"/></poly>
<poly id="lawn" type="park" fill="true" shape="0,-20,0 50,-20,0 50,-60,0"/>
<poly id="pond" type="water" fill="true" shape="30,-25 45,-25 45,-70"/>
</additional>"""


def _opendrive():
    cubic = xodr.tag("paramPoly3", aU=0, bU=20, cU=0, dU=0, aV=0, bV=0, cV=1, dV=0, pRange="normalized")
    shapes = xodr.tag("spiral", curvStart=0, curvEnd=0.001), cubic, xodr.tag("poly3", a=0, b=0.1, c=0, d=0)
    plan = "".join(xodr.geometry(20, shape, 20 * n + 150j, s=20 * n) for n, shape in enumerate(shapes))
    details = (
        xodr.tag("roadMark", sOffset=0, type="solid", width=0.1),
        xodr.tag("speed", sOffset=5, max=30, unit="km/h"),
        xodr.tag("height", sOffset=0, inner=0, outer=0.1),
    )
    lanes = (
        xodr.cubic("laneOffset", 0.2, s=0)
        + xodr.section(right=[xodr.lane(-1, *details, after=-1)])
        + xodr.section(20, right=[xodr.lane(-1, before=-1), xodr.lane(-2, width=xodr.taper(0, 3.5, 40))])
    )
    lateral = xodr.cubic("superelevation", 0.01, s=0), xodr.cubic("shape", 0, s=0, t=-4)
    hill = (
        xodr.tag("elevationProfile", xodr.cubic("elevation", 0, 0.02, s=0)),
        xodr.tag("lateralProfile", *lateral),
    )
    walk = xodr.tag("object", id=1, type="crosswalk", s=96, t=0, length=3, width=8, hdg=0)
    light = xodr.signal(1000001, 94, 1, xodr.tag("validity", fromLane=-1, toLane=-1), dynamic="yes")
    arms = {
        "e": xodr.tag("signals", light) + xodr.tag("objects", walk),
        "n": xodr.tag("signals", xodr.signal(274, 20, 2, value=30, unit="km/h"), xodr.signal(206, id=3)),
    }
    parts = xodr.crossroads(arms), xodr.road("hill", 60, *hill, plan=plan, lanes=lanes)
    place = xodr.tag("geoReference", "+proj=tmerc +lat_0=0 +lon_0=0"), xodr.tag("offset", x=0, y=0, hdg=0)
    return xodr.tag("OpenDRIVE", xodr.tag("header", *place, revMajor=1, revMinor=8), *parts)


KINDS = {
    "opendrive": (
        "map.xodr",
        _opendrive,
        'format = 1\nnetwork = "map.xodr"\ntraffic = 2.0\nwalkers = 1.0\nend = 9.0\n',
    ),
    "osm": (
        "map.osm",
        lambda: osm_maps.town().text(),
        'format = 1\nnetwork = "map.osm"\ntraffic = 2.0\nend = 9.0\n',
    ),
    "persons": ("a.add.xml", lambda: PERSONS, HEAD.replace('"road.rou.xml"', '"a.add.xml"')),
    "polygons": (
        "a.add.xml",
        lambda: POLYGONS,
        HEAD.replace('"types.add.xml"', '"types.add.xml", "a.add.xml"'),
    ),
    "track": ("a.csv", lambda: TRACK, HEAD + HERO + '[[tracks]]\nfile = "a.csv"\n'),
    "bare track": (
        "a.csv",
        lambda: BARE_TRACK,
        HEAD + HERO + '[[tracks]]\nvehicle = "hero"\nfile = "a.csv"\n',
    ),
    "model": ("a.glb", models.pickup, HEAD + HERO + '[[models]]\nfile = "a.glb"\n'),
}
"""The file's name, what makes its contents, and the scenario that reads it."""


def damaged_scene(folder, kind, rng=None):
    """The scenario file. With no random numbers, nothing is damaged."""
    name, make, scenario = KINDS[kind]
    data = models.packed(*make()) if kind == "model" else make().encode()
    if rng and (draw := rng.random()) < 0.15:
        data = damaged_bytes(rng, gzip.compress(data, mtime=0) if draw < 0.03 else data)
    elif rng and kind == "model":
        data = models.packed(damaged_json(rng, make()[0]), make()[1])
    elif rng:
        data = (damaged_csv if name.endswith(".csv") else damaged_xml)(rng, data)
    (folder / name).write_bytes(data)
    return scenario_file(folder, scenario)


def is_usable(path, kind):
    """Whether a scene opens. If so it must run, draw and export; if not, the error must name the file."""
    try:
        sim = Session.open(path)
    except errors.InputError as error:
        assert KINDS[kind][0] in str(error) and len(str(error)) < 1000, error
        return False
    with sim:
        for time in (0.0, 1.1, 2.5, 4.0):
            frame = sim.seek(time)
            for bodies in (frame, frame.persons):
                assert np.isfinite([bodies.x, bodies.y, bodies.z, bodies.heading, bodies.speed]).all()
        scene = sim.scene()
        lines = [lane.left for lane in scene.lanes] + [each.outline for each in scene.surroundings]
        assert np.isfinite(unpack_points(b"".join(lines))).all()
        for name in ("out.glb", "out.usda") if kind in ("model", "polygons") else ():
            sim.export(path.with_name(name), end=0.2, fps=10)
    return True
