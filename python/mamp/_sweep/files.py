"""A sweep's checkpoint, and the atomic writing that it shares with the CSV."""

import dataclasses
import json
import os
import uuid
from pathlib import Path
from typing import Any

from .tally import Tally

_FORMAT = "mamp-python-sweep"
_VERSION = 1


def write_atomically(path: Path, text: str) -> None:
    """Give the file all of this text, or leave it as it was."""
    path = path.resolve()
    temporary = path.with_name(f".mamp-{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def save(path: Path, identity: dict[str, Any], tallies: list[Tally]) -> None:
    """Record how far the sweep with this identity has come."""
    stored = {
        "format": _FORMAT,
        "version": _VERSION,
        "sweep": identity,
        "points": list(map(dataclasses.asdict, tallies)),
    }
    write_atomically(path, json.dumps(stored))


def load(path: Path, identity: dict[str, Any], points: int) -> list[Tally]:
    """The tallies of an earlier run of the same sweep."""
    damaged = ValueError(f"{path} is not a checkpoint of mamp.sweep, or is damaged")
    try:
        stored = json.loads(path.read_bytes())
    except ValueError:
        raise damaged from None
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise damaged
    if stored.get("version") != _VERSION:
        raise ValueError(f"{path} is in format {stored.get('version')}, but this release of mamp reads {_VERSION}")
    try:
        changed = [(key, stored["sweep"][key], now) for key, now in identity.items() if stored["sweep"][key] != now]
        tallies = [Tally(**fields) for fields in stored["points"]]
        is_sound = len(tallies) == points and all(map(_is_sound, tallies))
    except (KeyError, TypeError, AttributeError):
        raise damaged from None
    for key, before, now in changed:
        raise ValueError(
            f"{path} is of another sweep: its {key} is {before}, not {now}. Delete it or name another file"
        )
    if not is_sound:
        raise damaged
    return tallies


def _is_sound(tally: Tally) -> bool:
    counts = all(isinstance(count, int) and count >= 0 for count in (tally.trials, tally.bit_errors, tally.bits))
    sums = all(abs(value) < float("inf") for value in (*tally.means.values(), *tally.squared_deviations.values()))
    return counts and sums and tally.bit_errors <= tally.bits and tally.means.keys() == tally.squared_deviations.keys()
