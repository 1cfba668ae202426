"""However a server's scene came about, its frames are those of a fresh run of the saved file, bit for bit."""

import os

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from msgspec.structs import replace

from simserver import Client, Session
from simserver.wire import messages as m
from simserver.wire.packing import pack_frame
from tests.support.driving import drive, replay
from tests.support.scenarios import HEAD, HERO, scenario_file
from tests.support.server import ServerProcess

EXAMPLES = int(os.environ.get("SIMSERVER_EXAMPLES", "8"))

vehicles = st.sampled_from(["hero", "hero", "early", "late", "flow.0"])
others = st.sampled_from(["early", "late", "flow.0"])
sides = st.sampled_from([-1, 1])
times = st.integers(0, 20 * 30).map(lambda frame: frame / 30)
spots = st.tuples(st.integers(20, 110).map(float), st.sampled_from([-8.0, -4.8, -1.6]))
speeds = st.integers(0, 15).map(float)
edits = st.one_of(
    st.builds(m.Speed, vehicles, times, speeds),
    st.builds(m.Removal, vehicles, times),
    st.builds(
        lambda v, t, speed: m.Action(v, "speed", time=t, speed=speed, rate=3.0), vehicles, times, speeds
    ),
    st.builds(
        lambda v, t, n: m.Action(v, "lane_change", time=t, lanes=n, duration=3.0), vehicles, times, sides
    ),
    st.builds(lambda v, t: m.Action(v, "follow", time=t, other="hero", gap=6.0), others, times),
    st.builds(lambda v, t: m.Action(v, "overtake", time=t, other="hero"), others, times),
    st.builds(
        lambda v, t: m.Action(v, "lights", time=t, when=m.Trigger("hero", gap=30.0), hazard=True),
        others,
        times,
    ),
    st.builds(lambda v, t: m.Keyframe(v, t + 4, (-12.0, 0.0), relative_to="hero"), others, times),
    st.builds(m.Path, vehicles, st.tuples(st.tuples(st.just(200.0), st.sampled_from([-8.0, -1.6])))),
    st.builds(lambda t, s: m.SignalOverride("crosswalk", t, t + 4, s), times, st.sampled_from(["G", "rGGr"])),
)


def whatever_the_file(entry):
    edit = replace(entry.edit, file=None, recording=None) if entry.span else entry.edit
    return edit, entry.verdict, entry.span


class Timeline(RuleBasedStateMachine):
    """`history` models undo and redo: every list of edits so far, and `at` the one in force."""

    def __init__(self, client, folder):
        super().__init__()
        self.client, self.folder, self.placed = client, folder, 0
        client.load(scenario_file(folder, HEAD + HERO))
        self.history, self.at = [client.edits()], 0

    def changed(self, applied):
        self.at += 1
        self.history[self.at :] = [applied.edits]

    def pick(self, data):
        hero = self.history[self.at][0]
        return data.draw(st.sampled_from([entry for entry in self.history[self.at] if entry != hero]))

    @rule(batch=st.lists(edits, min_size=1, max_size=2))
    def add(self, batch):
        self.changed(self.client.apply(batch))

    @rule(data=st.data(), time=times, delay=st.sampled_from([-0.2, 0.5, 1 / 3]))
    def add_keyframe(self, data, time, delay):
        """Near where the vehicle is anyway, since explaining a miss takes long. Other edits cause some."""
        now, frame = self.client.status().time, self.client.seek(time + 4)
        self.client.seek(now)
        if len(frame):
            car = frame.vehicle(data.draw(st.sampled_from(frame.ids)))
            self.changed(self.client.apply([m.Keyframe(car.id, frame.time + delay, (car.x, car.y))]))

    @rule(spot=spots, depart=times, speed=speeds, kind=st.sampled_from(["car", "bus", "motorcycle"]))
    def place(self, spot, depart, speed, kind):
        self.placed += 1  # Later names sort earlier, which shifts the simulation's own numbering.
        name = f"added{100 - self.placed}"
        self.changed(self.client.add_vehicle(name, spot, depart=depart, speed=speed, type=kind))

    @rule(data=st.data(), time=times, sway=st.sampled_from([0.0, 3.0, -9.0]), fps=st.sampled_from([7, 60]))
    def drive(self, data, time, sway, fps):
        """Short times apart, so that some drives start within earlier ones."""
        if ids := self.client.seek(time / 4).ids:
            seen = drive(self.client, 1.5, data.draw(st.sampled_from(ids)), fps, sway=sway, until_gone=True)
            self.changed(self.client.release_control())
            assert replay(self.client, seen[::-5]) == seen[::-5]

    @rule(name=vehicles | st.just("newcomer"), start=times, spot=spots)
    def add_track(self, name, start, spot):
        text = "time,x,y\n" + "".join(f"{start + t},{spot[0] + 6 * t},{spot[1]}\n" for t in range(3))
        self.changed(self.client.apply([m.Track(name, text=text)]))

    @precondition(lambda self: len(self.history[self.at]) > 1)
    @rule(data=st.data(), delay=times)
    def move(self, data, delay):
        entry = self.pick(data)
        key = next(key for key in ("shift", "time", "depart", "end", "start") if hasattr(entry.edit, key))
        later = replace(entry.edit, **{key: getattr(entry.edit, key) + delay / 10})
        self.changed(self.client.apply(replace={entry.id: later}))

    @precondition(lambda self: len(self.history[self.at]) > 1)
    @rule(data=st.data())
    def remove(self, data):
        self.changed(self.client.apply(remove=[self.pick(data).id]))

    @precondition(lambda self: self.at > 0)
    @rule()
    def undo(self):
        self.client.undo()
        self.at -= 1

    @precondition(lambda self: self.at < len(self.history) - 1)
    @rule()
    def redo(self):
        self.client.redo()
        self.at += 1

    @rule(time=times, seconds=st.none() | st.sampled_from([1 / 24, 1.0]))
    def seek_and_step(self, time, seconds):
        assert self.client.seek(time).time == pytest.approx(time, abs=1e-6)
        self.client.step(seconds)

    @rule()
    def save_and_reopen(self):
        before = self.client.frame()
        self.client.load(self.client.save())
        assert self.client.seek(before.time) == before
        self.history, self.at = [self.client.edits()], 0

    @invariant()
    def the_edits_are_the_models(self):
        status = self.client.status()
        assert self.client.edits() == self.history[self.at]
        assert (status.can_undo, status.can_redo) == (self.at > 0, self.at < len(self.history) - 1)

    def teardown(self):
        with Session.open(self.client.save(self.folder / "final.toml")) as fresh:
            assert set(map(whatever_the_file, fresh.edits())) == set(
                map(whatever_the_file, self.client.edits())
            )
            origin = fresh.info().origin
            for time in (self.client.status().time, 22.0, 3.0, 11.5):
                ours, theirs = self.client.seek(time), fresh.seek(time)
                assert ours.ids == theirs.ids
                # Handles are each session's own; all else is compared as the bytes that travel.
                assert len({replace(pack_frame(f, origin), handle=b"") for f in (ours, theirs)}) == 1


def test_any_history_gives_the_frames_of_the_saved_file(tmp_path):
    with ServerProcess(scenario_file(tmp_path), cwd=tmp_path) as server, Client(server.endpoint) as client:
        run_state_machine_as_test(
            lambda: Timeline(client, tmp_path),
            settings=settings(max_examples=EXAMPLES, stateful_step_count=12, phases=[Phase.generate]),
        )
