"""Runs inside Blender, for render.py: renders each frame of a .glb beside it, in sunlight with no noise."""

import math
import sys
from pathlib import Path

import bpy

SKY, SUN, AMBIENT = (0.55, 0.72, 0.92), 2.3, 0.42
SAMPLES = 4  # a pixel, only to smooth edges

source, fps, width = sys.argv[sys.argv.index("--") + 1 :]
bpy.ops.wm.read_factory_settings(use_empty=True)
scene = bpy.context.scene
scene.render.fps = 100  # The importer takes only a whole number.
# The default shading needs `numpy.bool`, which the numpy beside Debian 12's Blender lacks.
bpy.ops.import_scene.gltf(filepath=source, import_shading="FLAT")
scene.camera = scene.objects["main_cam"]

scene.world = bpy.data.worlds.new("sky")
scene.world.color = SKY
scene.world.cycles_visibility.diffuse, scene.world.cycles.sampling_method = False, "NONE"
for thing in scene.objects:
    thing.visible_diffuse = thing.visible_glossy = False
sun = bpy.data.objects.new("sun", bpy.data.lights.new("sun", "SUN"))
sun.data.energy, sun.data.angle, sun.rotation_euler = SUN, 0.0, (math.radians(42), 0, math.radians(28))
scene.collection.objects.link(sun)
for material in bpy.data.materials:  # Each glows a little, in place of light from the sky.
    nodes, links = material.node_tree.nodes, material.node_tree.links
    surface = next(node for node in nodes if node.type == "BSDF_PRINCIPLED")
    colour, glow = (
        surface.inputs["Base Color"],
        surface.inputs.get("Emission Color") or surface.inputs["Emission"],
    )
    if not any(glow.default_value[:3]) or not surface.inputs["Emission Strength"].default_value:
        glow.default_value, surface.inputs["Emission Strength"].default_value = colour.default_value, AMBIENT
        for link in colour.links:
            links.new(link.from_socket, glow)
    (surface.inputs.get("Specular IOR Level") or surface.inputs["Specular"]).default_value = 0.0
    setattr(
        material.cycles,
        *(("emission_sampling", "NONE") if bpy.app.version >= (3, 5) else ("sample_as_light", False)),
    )

scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.use_denoising = SAMPLES, 0, False
scene.cycles.filter_width, scene.render.dither_intensity, scene.render.use_persistent_data = 1.0, 0.0, True
scene.render.resolution_x, scene.render.resolution_y = int(width), int(width) * 9 // 16
for number in range(round(scene.camera["end"] * float(fps)) + 1):
    frame = round(number * scene.render.fps / float(fps), 4)
    scene.frame_set(int(frame), subframe=frame % 1)
    scene.render.filepath = str(Path(source).with_name(f"{number:05}.png"))
    bpy.ops.render.render(write_still=True)
