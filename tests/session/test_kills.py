"""A server killed at a random moment loses no acknowledged edit. SIMSERVER_KILLS sets how many times."""

import itertools
import os
import random
import threading

from simserver import Client, SimserverError
from simserver.session.files.scenario import read_scenario
from simserver.wire import messages as m
from tests.support.driving import replay, weave
from tests.support.scenarios import HEAD, HERO, scenario_file
from tests.support.server import ServerProcess

KILLS = int(os.environ.get("SIMSERVER_KILLS", "3"))


def in_force(client):
    return {entry.edit for entry in client.edits()}


class Editor:
    """Changes and saves as fast as it can, knowing what was acknowledged and what is in flight."""

    def __init__(self, edits):
        self.random = random.Random(1)
        self.acknowledged = self.attempted = edits
        self.count = 0

    def work(self, client):
        entries, earlier = client.edits(), []
        while True:
            speeds = [entry for entry in entries if isinstance(entry.edit, m.Speed)]
            new = m.Speed("hero", self.random.uniform(1, 20), self.random.uniform(0, 12))
            action = self.random.choice(["add", "add", "move", "remove", "undo", "save"])
            if action == "save":
                client.save()
                continue
            if action == "undo" and earlier:
                self.attempted = earlier.pop()
                entries = client.undo().edits
            else:
                earlier.append(self.acknowledged)
                old = self.random.sample(speeds, 1) if speeds and (action != "add" or len(speeds) > 8) else []
                add = [] if old and action == "remove" else [new]
                self.attempted = self.acknowledged - {entry.edit for entry in old} | set(add)
                if old and add:
                    entries = client.apply(replace={old[0].id: new}).edits
                else:
                    entries = client.apply(add, remove=[entry.id for entry in old]).edits
            self.acknowledged = self.attempted
            self.count += 1


def test_kills_lose_no_acknowledged_edit_and_corrupt_no_file(tmp_path):
    path = scenario_file(tmp_path, HEAD + HERO)
    editor, moments = Editor(set(read_scenario(path).edits.values())), random.Random(2)
    for kill in range(KILLS + 1):
        saved = set(read_scenario(path).edits.values())
        assert path.read_text().startswith(HEAD + HERO)
        with ServerProcess(path, cwd=tmp_path) as server, Client(server.endpoint, timeout=60) as client:
            found = in_force(client)
            assert found in (editor.acknowledged, editor.attempted)
            assert ("Recovered" in server.log) == (found != saved)
            editor.acknowledged = editor.attempted = found
            if kill < KILLS:
                killer = threading.Timer(
                    moments.uniform(0.05, 0.6), lambda: (server.process.kill(), client.close())
                )
                killer.start()
                try:
                    editor.work(client)
                except SimserverError as error:
                    assert server.process.wait(5) is not None, error
                killer.join()
    print(f"{KILLS} kills during {editor.count} acknowledged changes")
    assert editor.count > 0


def test_kills_lose_no_acknowledged_pose(tmp_path):
    """The drive is saved now and then, and goes on after each recovery."""
    path, moments, seen = scenario_file(tmp_path, HEAD + HERO), random.Random(3), []
    for kill in range(KILLS + 1):
        with ServerProcess(path, cwd=tmp_path) as server, Client(server.endpoint, timeout=60) as client:
            assert replay(client, seen[::-20]) == seen[::-20]
            assert len([entry for entry in client.edits() if entry.span]) == bool(seen)
            if kill == KILLS:
                break
            client.seek(seen[-1].time if seen else 0.0)
            start = client.take_control("hero").pose
            killer = threading.Timer(
                moments.uniform(0.05, 0.4), lambda: (server.process.kill(), client.close())
            )
            try:
                for n in itertools.count(1):
                    seen.append(client.step(1 / 60, poses={"hero": weave(start, n / 60, speed=1.0)}))
                    if n == 1:
                        killer.start()
                    if moments.random() < 0.03:
                        client.save()
            except SimserverError as error:
                assert server.process.wait(5) is not None, error
            killer.join()
