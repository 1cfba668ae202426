"""An .xodr file's elements, read and checked."""
