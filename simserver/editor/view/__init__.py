"""The 3D view, drawn with viser, and ray picking. Positions are relative to the scene's origin."""
