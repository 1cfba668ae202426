"""Runs inside Blender: imports a .glb, renders some frames through its camera, and reports on it."""

import json
import sys

import bpy
from mathutils import Matrix

MODEL_AXES = Matrix([(0, 1, 0, 0), (-1, 0, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)])

source, target, wanted = sys.argv[sys.argv.index("--") + 1 :]
wanted = json.loads(wanted)
bpy.ops.wm.read_factory_settings(use_empty=True)
scene = bpy.context.scene
scene.render.fps = wanted["fps"]
bpy.ops.import_scene.gltf(filepath=source, import_shading="FLAT")  # as in blender_poses.py
scene.camera = scene.objects["main_cam"]
scene.world = bpy.data.worlds.new("sky")
scene.world.color = (0.7, 0.8, 0.95)
scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.use_denoising = 4, 0, False
scene.render.resolution_x, scene.render.resolution_y = 384, 216
scene.render.use_persistent_data = True
for frame in wanted["rendered"]:
    scene.frame_set(frame)
    scene.render.filepath = f"{target}.{frame}.png"
    bpy.ops.render.render(write_still=True)


def rows(matrix):
    return [list(row) for row in matrix]


cameras, wheels = [], {thing.name: [] for thing in scene.objects if " wheel_" in thing.name}
for frame in range(wanted["frames"]):
    scene.frame_set(frame)
    cameras.append(rows(scene.camera.matrix_world))
    for name, matrices in wheels.items():
        matrices.append(rows(scene.objects[name].matrix_world @ MODEL_AXES))
with open(target, "w") as file:
    json.dump({"cameras": cameras, "wheels": wheels}, file)
