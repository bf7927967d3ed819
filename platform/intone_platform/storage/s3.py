"""Objects on S3, as paths."""

import errno
import functools
import io
import os
import posixpath
from collections.abc import Iterable, Iterator
from pathlib import PosixPath
from typing import Any, Self

from pyarrow import fs

_SCHEME = "s3:"
_KEYS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_ENDPOINTS = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
_REGIONS = ("AWS_REGION", "AWS_DEFAULT_REGION")
_BUFFER_BYTES = 1 << 20
# On a worker: the driver's settings, used where its node has none of its own.
_driver_settings: dict[str, str] = {}


def _settings() -> dict[str, str]:
    settings: dict[str, str] = {}
    for names in (_KEYS, _ENDPOINTS, _REGIONS):
        source = os.environ if any(map(os.environ.get, names)) else _driver_settings
        settings |= {name: source[name] for name in names if source.get(name)}
    return settings


@functools.cache
def _connect(**settings: str) -> fs.S3FileSystem:
    """Without keys, the AWS SDK takes a profile, or the role of the pod or the instance."""
    key, secret, token = map(settings.get, _KEYS)
    return fs.S3FileSystem(
        access_key=key,
        secret_key=secret,
        session_token=token,
        endpoint_override=next(filter(None, map(settings.get, _ENDPOINTS)), None),
        region=next(filter(None, map(settings.get, _REGIONS)), None),
        connect_timeout=10,
        request_timeout=60,
        retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=5),
        allow_delayed_open=True,
    )


def _filesystem() -> fs.S3FileSystem:
    return _connect(**_settings())


def _unpickle(text: str, settings: dict[str, str]) -> "S3Path":
    _driver_settings.update(settings)
    return S3Path(text)


class S3Path(PosixPath):
    """The part of `Path` that shards, checkpoints and corpus readers use.

    The operating system's own functions refuse it. A path from `iterdir` remembers what the
    listing said of it, as `os.DirEntry` does.
    """

    _listed: fs.FileInfo | None = None

    def __str__(self) -> str:
        text = super().__str__()
        return text.replace("/", "//", 1) if text.startswith(f"{_SCHEME}/") else text

    def __fspath__(self) -> str:
        raise TypeError(f"{self} is on S3, and this step needs a local file")

    def __reduce__(self) -> tuple[Any, ...]:
        # Credentials travel with the path: Ray logs a job's environment, but no task's arguments.
        return _unpickle, (str(self), _settings())

    @property
    def key(self) -> str:
        """BUCKET/KEY. A manifest may name a path that is in no bucket, and so does not exist."""
        scheme, _, key = posixpath.normpath("/".join(self.parts)).partition("/")
        if scheme != _SCHEME or not key:
            raise self._missing()
        return key

    def _missing(self) -> FileNotFoundError:
        return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(self))

    def _info(self) -> fs.FileInfo:
        try:
            return self._listed or _filesystem().get_file_info(self.key)
        except FileNotFoundError:
            return fs.FileInfo("", fs.FileType.NotFound)

    @property
    def has_status(self) -> bool:
        return self._listed is not None

    def with_status(self) -> Self:
        return self._listed_child((), self._info())

    def _listed_child(self, parts: Iterable[str], info: fs.FileInfo) -> Self:
        path = self.joinpath(*parts)
        path._listed = info
        return path

    def exists(self, **_: Any) -> bool:
        return self._info().type != fs.FileType.NotFound

    def is_file(self, **_: Any) -> bool:
        return self._info().type == fs.FileType.File

    def is_dir(self, **_: Any) -> bool:
        return self._info().type == fs.FileType.Directory

    def stat(self, **_: Any) -> os.stat_result:
        if (info := self._info()).type == fs.FileType.NotFound:
            raise self._missing()
        fields = (0,) * 6 + (info.size or 0,) + (0,) * 3
        return os.stat_result(fields, {"st_mtime_ns": info.mtime_ns or 0})

    def resolve(self, strict: bool = False) -> Self:
        return self

    absolute = expanduser = resolve

    def iterdir(self) -> Iterator[Self]:  # type: ignore[override]
        for info in _filesystem().get_file_info(fs.FileSelector(self.key, allow_not_found=True)):
            yield self._listed_child([info.base_name], info)

    def list_objects(self) -> Iterator[Self]:
        """Every object below this folder, with one request for each thousand, in any order."""
        key = self.key
        for info in _filesystem().get_file_info(fs.FileSelector(key, True, recursive=True)):
            if info.is_file:
                yield self._listed_child(info.path.removeprefix(key).split("/"), info)

    def mkdir(self, *_: Any, **__: Any) -> None:
        """A folder is there once an object is in it."""

    def open(self, mode: str = "r", buffering: int = -1, *_: Any, **__: Any) -> Any:
        """Text is UTF-8. An object that is written appears when it is closed."""
        if "w" in mode:
            file = _filesystem().open_output_stream(self.key, compression=None)
        else:
            file = _filesystem().open_input_file(self.key)
            file = io.BufferedReader(file, _BUFFER_BYTES) if buffering else file
        return file if "b" in mode else io.TextIOWrapper(file, "utf-8")

    def read_bytes(self) -> bytes:
        with self.open("rb", 0) as file:
            return file.read()

    def unlink(self, missing_ok: bool = False) -> None:
        try:
            _filesystem().delete_file(self.key)
        except FileNotFoundError:
            if not missing_ok:
                raise

    def copy_object(self, target: "S3Path") -> None:
        _filesystem().copy_file(self.key, target.key)

    def remove_objects(self) -> None:
        """Delete every object below this folder."""
        if type(self)(str(self)).is_dir():
            _filesystem().delete_dir(self.key)
