"""The open pages. Each is sent the sections that changed, and a slow one skips to the newest."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import msgspec
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from simserver.editor.page.commands import Command, Drive, Retime

_DECODER: msgspec.json.Decoder[Command] = msgspec.json.Decoder(Command)


@dataclass(eq=False)
class _Outbox:
    sections: dict[str, object]
    filled: asyncio.Event = field(default_factory=asyncio.Event)


class Pages:
    def __init__(self) -> None:
        self.on_command: Callable[[Command], None] = lambda command: None
        self._sections: dict[str, object] = {}
        self._outboxes: set[_Outbox] = set()

    def show(self, **sections: object) -> None:
        """Set persistent sections, which a page opened later also receives."""
        changed = {name: value for name, value in sections.items() if self._sections.get(name, ...) != value}
        self._sections |= changed
        self.send(**changed)

    def send(self, **sections: object) -> None:
        for outbox in self._outboxes if sections else ():
            outbox.sections |= sections
            outbox.filled.set()

    def notify(self, text: str, tone: Literal["good", "warning", "error"] = "warning") -> None:
        self.send(notice={"text": text, "tone": tone})

    def offer(self, text: str, label: str, command: Command) -> None:
        """A warning with a button that sends `command`."""
        self.send(notice={"text": text, "tone": "warning", "offer": {"label": label, "command": command}})

    async def handle_page(self, connection: ServerConnection) -> None:
        outbox = _Outbox(dict(self._sections))
        outbox.filled.set()
        self._outboxes.add(outbox)
        sending = asyncio.create_task(self._send(connection, outbox))
        command, drives = None, False
        try:
            with suppress(ConnectionClosed):
                async for text in connection:
                    if command := self._decode(text):
                        drives = command.on if isinstance(command, Drive) else drives
                        self.on_command(command)
        finally:
            if isinstance(command, Retime) and not command.last:  # The page closed during a drag.
                self.on_command(msgspec.structs.replace(command, last=True))
            if drives:
                self.on_command(Drive(on=False))
            self._outboxes.remove(outbox)
            sending.cancel()

    def _decode(self, text: str | bytes) -> Command | None:
        try:
            return _DECODER.decode(text)
        except msgspec.DecodeError as error:
            self.notify(f"That value cannot be used: {error}", "error")
            return None

    async def _send(self, connection: ServerConnection, outbox: _Outbox) -> None:
        with suppress(ConnectionClosed):
            while await outbox.filled.wait():
                outbox.filled.clear()
                sections, outbox.sections = outbox.sections, {}
                await connection.send(msgspec.json.encode(sections).decode())
