"""Pickles that say which format they are in."""

from typing import Any

FORMAT_VERSION = 1


class Versioned:
    """Pickles `_state()` with a format version, and refuses a version that it does not know."""

    def _state(self) -> dict[str, Any]:
        return dict(vars(self))

    def _restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return FORMAT_VERSION, self._state()

    def __setstate__(self, stored: tuple[int, dict[str, Any]]) -> None:
        version, state = stored
        if version != FORMAT_VERSION:
            raise ValueError(
                f"this {type(self).__name__} was pickled in format {version}, but this release of mamp reads "
                f"format {FORMAT_VERSION}: upgrade it"
            )
        self._restore(state)
