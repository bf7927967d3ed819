"""A service's lexicon file, which is read again when it changes."""

import logging
from pathlib import Path

from intone_models.errors import InputError
from intone_models.text.lexicons.files import load_lexicon
from intone_models.text.lexicons.lexicon import Lexicon

_log = logging.getLogger("ray.serve")


class LexiconFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._version: tuple[int, ...] | None = ()
        self._lexicon = Lexicon()
        # The service checked the file when it was deployed. A replica that starts later, during a
        # bad edit, must still start: otherwise no request could be spoken.
        self.current()

    def current(self) -> Lexicon:
        """A file that is broken or missing, as during an edit, leaves the last good one in use."""
        if (version := self._read_version()) != self._version:
            self._version = version
            try:
                self._lexicon = load_lexicon(self.path)
            except InputError as error:
                _log.warning(
                    "A lexicon was not loaded, and %d entries stay in use: %s",
                    len(self._lexicon),
                    error,
                )
        return self._lexicon

    def _read_version(self) -> tuple[int, ...] | None:
        try:
            status = self.path.stat()
        except OSError:
            return None
        # Kubernetes updates a mounted file by moving a link to a new one.
        return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size
