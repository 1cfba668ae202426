"""The page round the 3D view: its web server, the commands that it sends, and what it is sent."""
