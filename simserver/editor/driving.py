"""The drive mode: a kinematic bicycle model, worked by the keys and stepped with the server."""

import asyncio
import math
import time
from dataclasses import dataclass
from functools import partial

from simserver.editor.editing import Editing
from simserver.editor.edits import actor_of
from simserver.editor.page.commands import Steer
from simserver.editor.state import Trace
from simserver.editor.workspace import Workspace

_PERIOD = 1 / 30  # s between poses
_MAX_STEP = 0.1  # s; a slower server makes slow motion, not a jump
_WHEELBASE_SHARE = 0.6  # of the body's length
_ACCELERATION, _BRAKING = 3.5, 7.0  # m/s²
_TOP_SPEED, _TOP_REVERSE_SPEED = 55.0, 4.0  # m/s
_MAX_STEERING = 0.6  # rad
_MAX_LATERAL_ACCELERATION = 6.0  # m/s²
_STEERING_TIME, _CENTRING_TIME = 0.7, 0.25  # s from the middle to full lock, and back
_REVERSE_DELAY = 0.4  # s at rest before the brake key backs up


def _towards(value: float, target: float, most: float) -> float:
    return value + min(max(target - value, -most), most)


@dataclass
class Bicycle:
    """The centre of the body, midway between the axles. With no pedal it holds its speed."""

    x: float
    y: float
    heading: float
    speed: float
    """Negative backwards."""
    wheelbase: float
    lock: float = 0.0
    """From -1 to 1: the share of the steering that this speed allows, to the left."""
    rest: float = _REVERSE_DELAY
    """Seconds since it came to a stop."""

    def advance(self, keys: Steer, seconds: float) -> None:
        before = self.speed
        if keys.pedal * self.speed < 0:
            self.speed, self.rest = _towards(self.speed, 0.0, _BRAKING * seconds), 0.0
        elif keys.pedal > 0 or (keys.pedal < 0 and self.rest >= _REVERSE_DELAY):
            top = max(_TOP_SPEED if keys.pedal > 0 else _TOP_REVERSE_SPEED, abs(self.speed))
            self.speed = _towards(self.speed, keys.pedal * top, _ACCELERATION * seconds)
        else:
            self.rest += seconds
        turning_in = keys.wheel != 0 and keys.wheel * self.lock >= 0
        self.lock = _towards(
            self.lock, keys.wheel, seconds / (_STEERING_TIME if turning_in else _CENTRING_TIME)
        )

        speed = (before + self.speed) / 2
        limit = min(math.atan2(_MAX_LATERAL_ACCELERATION * self.wheelbase, speed**2), _MAX_STEERING)
        slip = math.atan(math.tan(self.lock * limit) / 2)
        turn = speed * seconds * math.sin(slip) / (self.wheelbase / 2)
        self.x += speed * seconds * math.cos(self.heading + slip + turn / 2)
        self.y += speed * seconds * math.sin(self.heading + slip + turn / 2)
        self.heading += turn


class Driver:
    def __init__(self, workspace: Workspace, editing: Editing) -> None:
        self._work = workspace
        self._editing = editing
        self._keys: Steer | None = None
        """None until the first key, for which time waits."""
        self._finishing = False

    def steer(self, keys: Steer) -> None:
        self._keys = keys

    def finish(self) -> None:
        self._finishing = True

    async def drive(self, name: str) -> None:
        """Drive from the playhead until `finish`. The drive becomes a track, which is then selected."""
        work, state, client = self._work, self._work.state, self._work.client
        if state.driving:
            return
        self._keys, self._finishing, state.driving, state.draft = None, False, True, None
        state.trace, camera = Trace(), work.cameras.mode
        try:
            await self._editing.settled()
            await work.calls.run("Pausing", client.pause)
            pose = (await work.calls.run("Taking control", partial(client.take_control, name))).pose
            work.cameras.set_mode("follow", state.body(name)[1][0])
            work.refresh()
            wheelbase = state.body(name)[1][0] * _WHEELBASE_SHARE
            try:
                await self._run(name, Bicycle(pose.x, pose.y, pose.heading, pose.speed, wheelbase))
            finally:
                if work.state is state:  # Otherwise a load has ended the drive.
                    applied = await self._editing.perform(client.release_control)
                    for id in applied.ids:
                        state.select(actor_of(state.stored(id)), id)
        finally:
            state.driving = False
            if camera != work.cameras.mode:
                work.cameras.set_mode(camera)
            work.refresh()

    async def _run(self, name: str, car: Bicycle) -> None:
        work, state, last = self._work, self._work.state, time.monotonic()
        while not self._finishing and work.state is state:
            await asyncio.sleep(max(last + _PERIOD - time.monotonic(), 0.0))
            now = time.monotonic()
            seconds, last = round(min(now - last, _MAX_STEP), 3), now
            if self._keys is not None:
                car.advance(self._keys, seconds)
                poses = {name: (car.x, car.y, car.heading, car.speed)}
                await work.calls.run("Driving", partial(work.client.step, seconds, poses=poses))
