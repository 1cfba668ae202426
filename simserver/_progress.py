"""The callback types with which long operations report progress."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Hears a fraction and a text during long work, and may raise to cancel it."""

Say = Callable[[str], None]
"""Hears a line for the user."""
