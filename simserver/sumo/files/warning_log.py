"""Collects warnings about unsupported input: one line per kind, with a count."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from simserver.errors import InputError


class WarningLog:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def add(self, kind: str, example: str = "", count: int = 1) -> None:
        """`kind` is a sentence with {} where the count goes, and (s) on a noun that may be plural."""
        self._counts[kind] += count
        self._examples.setdefault(kind, example)

    def skip(self, tag: str) -> None:
        self.add(f"Skipped {{}} <{tag}> element(s): not simulated.")

    @contextmanager
    def skipping_faulty(self, noun: str) -> Iterator[None]:
        """Turn an error into a warning, for input that an earlier release left unread.

        A scenario that opened then must open now. `noun` has an (s).
        """
        try:
            yield
        except InputError as error:
            self.add(f"Skipped {{}} {noun} with errors.", str(error))

    def lines(self) -> list[str]:
        lines = []
        for kind, count in self._counts.items():
            line = kind.replace("{}", f"{count:,}").replace("(s)", "" if count == 1 else "s")
            lines.append(f"{line} First: {self._examples[kind]}" if self._examples[kind] else line)
        return lines
