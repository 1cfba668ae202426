"""From the lines of a network file to tracks: smoothing, links across junctions and speeds in bends."""
