"""Buildings, parks and water, from a map to the scene and its meshes."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Session, unpack_points
from simserver.geography.footprints import Footprint, height_of
from simserver.geography.surroundings import fit
from simserver.meshes import roads
from simserver.meshes.surroundings import surrounding_parts, tops
from simserver.session.files.scenario import BUNDLED
from tests.support.osm_maps import town


def scene_of(path):
    with Session.open(path, traffic=0) as sim:
        return sim.scene()


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return scene_of(town().write(tmp_path_factory.mktemp("town") / "town.osm"))


def seen_from_above(mesh):
    triangles = shapely.polygons(mesh.vertices[mesh.faces][:, :, :2].astype(float))
    return shapely.union_all(triangles[shapely.area(triangles) > 0])


def paved(scene):
    parts = roads.road_parts(scene)
    return shapely.union_all([seen_from_above(p.mesh) for p in parts if p.name in ("road", "footway")])


def area_of(solid):
    points, triples = unpack_points(solid.outline), np.frombuffer(solid.triangles, "<u4").reshape(-1, 3)
    return shapely.area(shapely.polygons(points[triples][:, :, :2])).sum()


def test_buildings_rise_from_the_ground_to_their_height_or_floors(scene):
    ground = roads.ground(scene, 0).mesh.vertices[0, 2]
    buildings = [each for each in scene.surroundings if each.kind == "building"]
    tops = {each.id: unpack_points(each.outline)[0, 2] for each in buildings}
    assert tops == {"w3": 21, "w4": 12, "w5": 9, "r9": 9}
    assert all(tops[each.id] - each.height == pytest.approx(ground) for each in buildings)


def test_a_courtyard_and_a_pond_are_holes(scene):
    areas = {each.id: area_of(each) for each in scene.surroundings}
    assert [areas[id] for id in ("r9", "park", "water")] == pytest.approx([3200, 9100, 900], rel=0.01)


def test_a_building_across_a_street_is_cut_in_two(scene):
    assert [each.id for each in scene.surroundings].count("w5") == 2
    assert not seen_from_above(tops(scene, "building")).intersects(paved(scene))


def test_walls_face_outwards(scene):
    """By the divergence theorem, they then enclose the buildings' volume."""
    volume = 0.0
    for part in surrounding_parts(scene):
        a, b, c = part.mesh.vertices.astype(float)[part.mesh.faces.T]
        volume += (np.cross(b - a, c - a)[:, 0] / 2 * (a + b + c)[:, 0] / 3).sum()
    assert volume == pytest.approx(sum(area_of(each) * each.height for each in scene.surroundings), rel=1e-4)


def test_beside_an_underpass_the_ground_is_raised_to_the_streets(tmp_path):
    osm = town()
    osm.way([(150, 0), (110, 80), (110, 15)], highway="residential")
    osm.way([(110, 15), (110, -15)], highway="residential", tunnel="yes", layer="-1")
    osm.way([(110, -15), (110, -120)], highway="residential")
    scene = scene_of(osm.write(tmp_path / "a.osm"))
    lanes = np.concatenate([unpack_points(lane.left) for lane in scene.lanes])
    street, raised = 0.0, tops(scene, "ground")
    assert street - lanes[:, 2].min() > 4
    assert raised.vertices[:, 2] == pytest.approx(street - roads.GROUND_DEPTH)
    low = shapely.multipoints(lanes[lanes[:, 2] < street - 0.2, :2])
    assert not seen_from_above(raised).intersects(low)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-30, 30), st.integers(-30, 30)), min_size=1, max_size=9))
def test_no_outline_however_tangled_covers_a_road(scene, corners):
    ring = np.array(corners, float) + scene.info.origin[:2]
    solids = fit([Footprint("a", "building", [ring], 5.0)], scene)
    roofs = tops(type(scene)(scene.info, (), (), (), (), (), (), surroundings=solids), "building")
    assert not seen_from_above(roofs).intersects(paved(scene))


@pytest.mark.parametrize(
    ("tags", "height"),
    [
        ({"height": "12,5 m"}, 12.5),
        ({"height": "10'6\""}, 3.2004),
        ({"height": "100 ft", "building:levels": "2"}, 30.48),
        ({"height": "tall", "building:levels": "4;5", "roof:levels": "1"}, 15),
        ({"height": "-3", "building": "garage"}, 3),
        ({"height": "99999", "building:levels": "nan"}, 9),
    ],
)
def test_heights_are_read_as_mappers_write_them(tags, height):
    assert height_of(tags) == pytest.approx(height)


def test_sumos_polygons_are_drawn_by_their_type_or_parameters(tmp_path):
    def poly(id, type, x, more=""):
        return f'<poly id="{id}" type="{type}" shape="{x},40 {x + 9},40 {x + 9},49 {x},40">{more}</poly>'

    polygons = [
        poly("a", "building.yes", 0, '<param key="building:levels" value="2"/>'),
        poly("b", "shop", 20, '<param key="building" value="retail"/>'),
        poly("c", "natural.water", 40),
        poly("d", "forest", 60),
        poly("e", "landuse.residential", 80),
        '<poly id="f" type="water" shape="0,60 50,60 50,90"/><poly id="g" type="building" shape="oops"/>',
    ]
    (tmp_path / "a.poly.xml").write_text(f"<additional>{''.join(polygons)}</additional>")
    network = (BUNDLED / "curvy" / "curvy.net.xml").as_posix()
    (tmp_path / "a.toml").write_text(f'format = 1\nnetwork = "{network}"\nadditionals = "a.poly.xml"')
    scene = scene_of(tmp_path / "a.toml")
    found = [(each.kind, each.height) for each in scene.surroundings]
    assert found == [("water", 0), ("park", 0), ("building", 6.25), ("building", 6.25)]
    assert scene.info.credit is None
    assert [warning[:17] for warning in scene.info.warnings] == ["Skipped 2 <poly> ", "Left out 1 <poly>"]
