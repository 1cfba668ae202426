"""Runs the checks, and puts the scene back."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Literal

from simserver.client.conformance import (
    connection_checks,
    drive_checks,
    edit_checks,
    look_checks,
    map_checks,
    person_checks,
    playback_checks,
    schema,
    step_checks,
)
from simserver.client.conformance.fixture import Fixture
from simserver.client.conformance.probe import Coverage, ProtocolViolation, Skip
from simserver.errors import InputError, NoAnswerError, SimserverError, UnauthorizedError

CHECKS = {
    check.__name__: check
    for check in (
        *connection_checks.CHECKS,
        *playback_checks.CHECKS,
        *step_checks.CHECKS,
        *map_checks.CHECKS,
        *person_checks.CHECKS,
        *drive_checks.CHECKS,
        *look_checks.CHECKS,
        *edit_checks.CHECKS,
    )
}

_CHECK_FAILURES = (ProtocolViolation, SimserverError, LookupError, TypeError, ValueError)
"""The last three come of reading an answer that fits the schema but makes no sense."""


@dataclass(frozen=True)
class Outcome:
    check: str
    result: Literal["pass", "FAIL", "skip"]
    detail: str


def _failure(name: str, error: Exception) -> Outcome:
    if isinstance(error, SimserverError):
        return Outcome(name, "FAIL", f"{error.code}: {error}")
    return Outcome(
        name, "FAIL", str(error) if isinstance(error, ProtocolViolation) else f"an unusable answer: {error!r}"
    )


def _attempt(name: str, check: Callable[[Fixture], None], fixture: Fixture) -> Outcome:
    try:
        try:
            check(fixture)
        finally:
            if check is not Fixture.restore:
                fixture.clean_up()
    except Skip as reason:
        return Outcome(name, "skip", str(reason))
    except _CHECK_FAILURES as error:
        return _failure(name, error)
    return Outcome(name, "pass", (check.__doc__ or "").partition(". ")[0].rstrip("."))


def run(fixture: Fixture, report: Callable[[Outcome], None], only: Collection[str] = ()) -> None:
    if unknown := sorted(set(only) - CHECKS.keys()):
        raise InputError(f"--only {unknown[0]}: the checks are {', '.join(CHECKS)}")
    try:
        fixture.set_up()
        for name, check in CHECKS.items():
            if not only or name in only:
                report(_attempt(name, check, fixture))
    except _CHECK_FAILURES as error:
        if isinstance(error, NoAnswerError | UnauthorizedError) and not fixture.changed:
            raise
        report(_failure("set_up", error))
    finally:
        if fixture.changed:
            report(_attempt("restore", Fixture.restore, fixture))
        fixture.disconnect_all()


def coverage(seen: Coverage) -> Iterator[str]:
    """A line each for requests, server messages and error codes."""
    for label, known, used in (
        ("requests", list(schema.members("Request")), seen.requests),
        ("server messages", list(schema.members("ServerMessage")), seen.messages),
        ("error codes", schema.definitions()["ErrorCode"]["enum"], seen.codes),
    ):
        missing = [name for name in known if name not in used]
        rest = f" (not {', '.join(missing)})" if missing else ""
        yield f"{len(known) - len(missing)} of {len(known)} {label}{rest}"
