"""OpenSCENARIO 1.2: a timed polyline for each vehicle and person.

Apart from the header's properties, only elements that version 1.0 also has are used,
because some players read no later one.
"""

import os
import re
import shutil
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from simserver.export.names import NameSanitiser, xml_attribute, xml_characters
from simserver.export.tracks import Track, TrackWriter, along_body
from simserver.opendrive import OPENDRIVE_ENDINGS
from simserver.roads.bodies import Body

_CATEGORIES = {"lorry": "truck", "motorcycle": "motorbike"}
_WHEEL_DIAMETERS = {"lorry": 1.0, "bus": 1.0, "van": 0.76}  # m
_TRIGGER_LEAD = 1e-4  # s by which a trigger leads its frame, since the rule is "greater than"
_MASS_INDEX = 23.0  # kg of a person per square metre of height

_HEAD = """\
<?xml version="1.0" encoding="UTF-8"?>
<OpenSCENARIO>
  <FileHeader revMajor="1" revMinor="2" date="{date}" author="simserver" description="{description}">
    <Properties><Property name="plineInterpolation" value="segment"/></Properties>
  </FileHeader>
  <CatalogLocations/>
  <RoadNetwork><LogicFile filepath="{roads}"/></RoadNetwork>
  <Entities>
"""
_ENTITY = """\
    <ScenarioObject name="{name}">
      <Vehicle name="{kind}" vehicleCategory="{category}">
        <BoundingBox>
          <Center x="{centre:.4f}" y="0" z="{middle:.4f}"/>
          <Dimensions length="{length:.4f}" width="{width:.4f}" height="{height:.4f}"/>
        </BoundingBox>
        <Performance maxSpeed="{speed:.2f}" maxAcceleration="10" maxDeceleration="10"/>
        <Axles>
          <FrontAxle maxSteering="0.8" positionX="{wheelbase:.4f}" {wheels}/>
          <RearAxle maxSteering="0" positionX="0" {wheels}/>
        </Axles>
        <Properties/>
      </Vehicle>
    </ScenarioObject>
"""
_PEDESTRIAN = """\
    <ScenarioObject name="{name}">
      <Pedestrian name="{kind}" model="{kind}" mass="{mass:.0f}" pedestrianCategory="pedestrian">
        <BoundingBox>
          <Center x="0" y="0" z="{middle:.4f}"/>
          <Dimensions length="{length:.4f}" width="{width:.4f}" height="{height:.4f}"/>
        </BoundingBox>
        <Properties/>
      </Pedestrian>
    </ScenarioObject>
"""
_PLACING = """\
        <Private entityRef="{name}">
          <PrivateAction><TeleportAction>{position}</TeleportAction></PrivateAction>
          <PrivateAction><LongitudinalAction><SpeedAction>
            <SpeedActionDynamics dynamicsShape="step" dynamicsDimension="time" value="0"/>
            <SpeedActionTarget><AbsoluteTargetSpeed value="{speed:.4f}"/></SpeedActionTarget>
          </SpeedAction></LongitudinalAction></PrivateAction>
        </Private>
"""
_GROUP = """\
      <ManeuverGroup name="{name} group" maximumExecutionCount="1">
        <Actors selectTriggeringEntities="false"><EntityRef entityRef="{name}"/></Actors>
{maneuver}      </ManeuverGroup>
"""
_EVENT = """\
        <Event name="{name}" priority="parallel" maximumExecutionCount="1">
{actions}          <StartTrigger>{condition}</StartTrigger>
        </Event>
"""
_PRESENCE = """\
          <Action name="{label}">
            <GlobalAction><EntityAction entityRef="{name}">{change}</EntityAction></GlobalAction>
          </Action>
"""
_FOLLOWING = """\
          <Action name="{name} follow"><PrivateAction><RoutingAction><FollowTrajectoryAction>
            <Trajectory name="{name} trajectory" closed="false"><Shape><Polyline>
{vertices}            </Polyline></Shape></Trajectory>
            <TimeReference><Timing domainAbsoluteRelative="absolute" scale="1" offset="0"/></TimeReference>
            <TrajectoryFollowingMode followingMode="position"/>
          </FollowTrajectoryAction></RoutingAction></PrivateAction></Action>
"""
_VERTEX = '              <Vertex time="%.6f">%s</Vertex>\n'
_POSITION = '<Position><WorldPosition x="%.4f" y="%.4f" z="%.4f" h="%.6f" p="%.6f" r="0"/></Position>'
_NOBODY = """\
      <ManeuverGroup name="nobody" maximumExecutionCount="1">
        <Actors selectTriggeringEntities="false"/>
      </ManeuverGroup>
"""


class XoscWriter(TrackWriter):
    def write(self, names: list[str], tracks: Iterator[Track]) -> None:
        """The entities come first in the file, so the story waits in a file of its own."""
        allowed, entities, placings = NameSanitiser(_literal, names), [], []
        with self.scratch() as story, self.path.open("wb") as file:
            for track in tracks:
                name = xml_attribute(allowed.claim(track.name))
                positions = _positions(track)
                entities.append(_entity(name, track))
                if not track.enters:
                    speed = 0.0 - track.rows.speed[0] if track.rows.reverse[0] else track.rows.speed[0]
                    placings.append(_PLACING.format(name=name, position=positions[0], speed=speed))
                story.write(_group(name, track, positions).encode())
            opening = [self._head(), *entities, "  </Entities>\n  <Storyboard>\n"]
            opening += ["    <Init>\n      <Actions>\n", *placings, "      </Actions>\n    </Init>\n"]
            opening += ['    <Story name="story"><Act name="traffic">\n', "" if names else _NOBODY]
            file.write("".join(opening).encode())
            story.seek(0)
            shutil.copyfileobj(story, file)
            file.write(
                f"      <StartTrigger>{_after('start', -_TRIGGER_LEAD)}</StartTrigger>\n    </Act></Story>\n"
                f"    <StopTrigger>{_after('end', self.duration)}</StopTrigger>\n"
                "  </Storyboard>\n</OpenSCENARIO>\n".encode()
            )

    def _head(self) -> str:
        recording = self.recording
        description = f"{recording.info.name}, from {recording.start:.12g} s"
        description += f". {recording.info.credit}" if recording.info.credit else ""
        return _HEAD.format(
            date=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S"),
            description=xml_attribute(_literal(description)),
            roads=xml_attribute(_literal(_road_file(recording.network_file, self.path.parent))),
        )


def _road_file(network: Path, folder: Path) -> str:
    """The OpenDRIVE file to name from a folder: the scenario's own, unzipped, or one to be made there."""
    if not network.name.lower().endswith(OPENDRIVE_ENDINGS):
        return re.sub(r"(?i)(\.osm-[0-9a-f]+)?(\.net)?(\.xml)?(\.gz)?$", "", network.name, count=1) + ".xodr"
    unzipped = network.parent.resolve() / re.sub(r"(?i)\.gz$", "", network.name)
    try:
        return Path(os.path.relpath(unzipped, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return unzipped.as_posix()


def _literal(text: str) -> str:
    """Sanitise a name: players read `$` as a parameter or expression, and `::` as a scope separator."""
    return xml_characters(text).replace("$", "_").replace("::", "__")


def _axle_to_centre(track: Track) -> float:
    """The distance (m) from the simulation's rear axle, which has no sideslip, to the centre."""
    if track.is_person:
        return 0.0
    body = Body.of_length(track.size[0])
    return min(body.trail - body.lead, 0.4 * track.size[0])


def _entity(name: str, track: Track) -> str:
    length, width, height = track.size
    box = {"middle": height / 2, "length": length, "width": width, "height": height}
    if track.is_person:
        return _PEDESTRIAN.format(name=name, kind=track.kind, mass=_MASS_INDEX * height**2, **box)
    wheel = _WHEEL_DIAMETERS.get(track.kind, 0.68)
    track_width = 0.0 if track.kind in ("motorcycle", "bicycle") else 0.85 * width
    return _ENTITY.format(
        name=name,
        kind=track.kind,
        category=_CATEGORIES.get(track.kind, track.kind),
        centre=_axle_to_centre(track),
        **box,
        speed=max(70.0, 1.1 * track.rows.speed.max()),
        wheelbase=0.58 * length,
        wheels=f'positionZ="{wheel / 2:g}" wheelDiameter="{wheel:g}" trackWidth="{track_width:.4f}"',
    )


def _positions(track: Track) -> list[str]:
    """The poses of the ground point under the rear axle. Positive pitch is nose down."""
    axle = along_body(track.position, track.heading, track.pitch, -_axle_to_centre(track))
    poses = np.column_stack([axle, track.heading % (2 * np.pi), 0.0 - track.pitch])
    return [_POSITION % tuple(pose) for pose in poses[track.keys()].tolist()]


def _group(name: str, track: Track, positions: list[str]) -> str:
    events, keys = "", track.keys()
    for number, span in enumerate(track.spans, 1):
        first, last = keys.searchsorted(span).tolist()
        timed = list(
            zip(track.time[keys[first : last + 1]].tolist(), positions[first : last + 1], strict=True)
        )
        enters, leaves = track.enters or number > 1, track.leaves or number < len(track.spans)
        events += _events(name, name if number == 1 else f"{name} {number}", timed, enters, leaves)
    maneuver = f'        <Maneuver name="{name} maneuver">\n{events}        </Maneuver>\n' if events else ""
    return _GROUP.format(name=name, maneuver=maneuver)


def _events(name: str, label: str, timed: list[tuple[float, str]], enters: bool, leaves: bool) -> str:
    """Those of one span of a track, given as times and positions. Their names start with `label`."""
    actions = events = ""
    if enters:
        change = f"<AddEntityAction>{timed[0][1]}</AddEntityAction>"
        actions += _PRESENCE.format(name=name, label=f"{label} add", change=change)
    if len(timed) > 1:
        actions += _FOLLOWING.format(name=label, vertices="".join(_VERTEX % vertex for vertex in timed))
    if actions:
        condition = _after(f"{label} due", timed[0][0] - _TRIGGER_LEAD)
        events += _EVENT.format(name=f"{label} drives", actions=actions, condition=condition)
    if leaves:
        actions = _PRESENCE.format(name=name, label=f"{label} delete", change="<DeleteEntityAction/>")
        condition = _after(f"{label} done", timed[-1][0] + _TRIGGER_LEAD)
        events += _EVENT.format(name=f"{label} leaves", actions=actions, condition=condition)
    return events


def _after(name: str, time: float) -> str:
    return (
        f'<ConditionGroup><Condition name="{name}" delay="0" conditionEdge="none"><ByValueCondition>'
        f'<SimulationTimeCondition rule="greaterThan" value="{time:.6f}"/>'
        "</ByValueCondition></Condition></ConditionGroup>"
    )
