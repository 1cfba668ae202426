"""The edits that change how a shot looks and none of its motion: cameras and models."""
