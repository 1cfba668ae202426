"""Internal: triangle meshes of roads, signals, vehicles and people, for the editor and the 3D exports.

Metres, z up. Faces are anticlockwise from outside, and colours are sRGB.
"""
