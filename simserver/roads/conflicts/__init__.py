"""Where bodies on different tracks can touch: swept paths, their overlaps and conflict zones."""
