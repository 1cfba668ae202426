import libsumo
import pytest

from simserver.sumo import Config, read_config
from tests.support.traffic import crossroads, drive, flow, simulation, time_nearest, trip
from tools.benchmarks.support.traffic_measures import record, red_entries, simulation_of


def program(*phases, kind="static", offset=0):
    """Phases of seconds, the letters for north-south and east-west, and optionally attributes."""
    body = "".join(
        f'<phase duration="{d}" state="{(ns * 4 + ew * 4) * 2}" {"".join(more)}/>'
        for d, ns, ew, *more in phases
    )
    return f'<tlLogic id="centre" programID="test" type="{kind}" offset="{offset}">{body}</tlLogic>'


def assert_same_as_sumo(config, seconds):
    sim = simulation_of(config, 1, step=0.1)
    signals, state = sim.roads.network.signals, sim.start()
    added = ["-a", ",".join(map(str, config.additionals))] if config.additionals else []
    libsumo.start(["sumo", "-n", str(config.network), *added, "-b", str(config.begin), "-W", "--no-step-log"])
    try:
        for second in range(seconds):
            libsumo.simulationStep()  # it now shows what held during this second
            sim.advance(state, 10 * second)
            ours = sim.signal_states(state).tobytes().decode()
            for signal in signals:
                letters, ours = ours[: len(signal.phases[0].state)], ours[len(signal.phases[0].state) :]
                if not signal.actuated:
                    assert letters == libsumo.trafficlight.getRedYellowGreenState(signal.id), (
                        signal.id,
                        second,
                    )
    finally:
        libsumo.close()


@pytest.mark.parametrize(("offset", "begin"), [(0, 0), (17, 0), (-9, 0), (140, 50300), (0, 77)])
def test_states_match_sumos_with_any_offset(tmp_path, offset, begin):
    phases = (11, "G", "r"), (3, "y", "s"), (2, "r", "u"), (7, "o", "O"), (9, "r", "g")
    (added := tmp_path / "lights.add.xml").write_text(
        f"<additional>{program(*phases, offset=offset)}</additional>"
    )
    assert_same_as_sumo(Config(crossroads(tmp_path, "traffic_light"), (), (added,), begin=begin), 100)


@pytest.mark.parametrize("name", ["single-tls", "grid-loop", "erlangen-utm", "bologna-acosta"])
def test_states_match_sumos_on_the_corpus(corpus, name):
    config = read_config(next((corpus / name).glob("*cfg")))
    assert_same_as_sumo(
        Config(config.network, (), tuple(path for path in config.additionals if "tls" in path.name)), 300
    )


@pytest.mark.parametrize("amber", [1, 3])
def test_nobody_enters_on_red_whenever_it_arrives(tmp_path, amber):
    lights = program((9, "r", "G"), (amber, "r", "y"), (7.3, "r", "r"))
    run = drive(
        crossroads(tmp_path, "traffic_light"),
        flow("car", "from_west", "to_east", 7, 200),
        250,
        additional=lights,
    )
    assert run.state.arrived == 29 and run.table["acceleration"].min() > -4.5


def test_the_measure_sees_an_entry_on_red(tmp_path):
    network = crossroads(tmp_path, "traffic_light")
    run = record(
        simulation(network, trip("car", "from_west", "to_east"), 20, additional=program((99, "r", "G"))), 20
    )
    assert red_entries(run) == []
    run.letters[:] = ord("r")
    assert len(red_entries(run)) == 1


@pytest.mark.parametrize(
    ("letter", "halts", "passes"),
    [("r", True, False), ("s", True, True), ("o", False, True), ("O", False, True)],
)
def test_each_signal_state_is_obeyed(tmp_path, letter, halts, passes):
    lights = program((99, "r", letter))
    car = drive(
        crossroads(tmp_path, "traffic_light"), trip("car", "from_west", "to_east"), 35, additional=lights
    ).of("car")
    assert (car["speed"].min() < 0.25, car["x"][-1] > 0) == (halts, passes)


def test_an_actuated_green_lasts_only_while_it_is_used(tmp_path):
    span = 'minDur="5" maxDur="40"'
    lights = program((5, "r", "G", span), (3, "r", "y"), (5, "G", "r", span), (3, "y", "r"), kind="actuated")
    run = drive(
        crossroads(tmp_path, "traffic_light"),
        flow("car", "from_west", "to_east", 2, 120),
        120,
        additional=lights,
    )
    green = run.letters[160:] == ord("G")
    assert green[:, 5].mean() > 0.7 and 0.05 < green[:, 1].mean() < 0.15
    assert time_nearest(run.of("car.20")) < 70
