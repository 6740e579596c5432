"""Reading from a web server whose connections may drop."""

import re
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from lfpae.errors import LfpaeError
from lfpae.progress import log

_CHUNK_BYTES = 1 << 20
_LONGEST_WAIT_S = 30
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_CONTENT_RANGE = re.compile(r"bytes (\d{1,20})-\d+/(\d{1,20}|\*)")


class _Dropped(Exception):
    """A failure that may not happen again."""


@dataclass(frozen=True)
class Server:
    base_url: str
    # Of attempts in a row that bring no new byte.
    retries: int
    timeout_s: float

    def url(self, path: str) -> str:
        return f"{self.base_url.rstrip('/')}/{path}"

    def read_all(self, path: str, most_bytes: int) -> bytes:
        """A short document, cut after `most_bytes`."""
        failures = 0
        while True:
            try:
                with self._get(path, {}) as response:
                    body = response.read(most_bytes)
                    if response.length and len(body) < most_bytes:
                        raise _Dropped("the reply ended early")
                    return body
            except _Dropped as error:
                self._wait(path, failures := failures + 1, error)

    def size_by_range(self, path: str) -> int | None:
        """A file's bytes, or None if the server will only send the whole of it."""
        failures = 0
        while True:
            try:
                with self._get(path, {"Range": "bytes=0-0"}) as response:
                    return _content_range(response)[1]
            except _Dropped as error:
                self._wait(path, failures := failures + 1, error)

    def read_range(self, path: str, start: int, stop: int) -> Iterator[bytes]:
        """Exactly these bytes, over as many connections as it takes."""
        failures = 0
        while start < stop:
            try:
                for chunk in self._read_once(path, start, stop):
                    start, failures = start + len(chunk), 0
                    yield chunk
            except _Dropped as error:
                self._wait(path, failures := failures + 1, error)

    def _read_once(self, path: str, start: int, stop: int) -> Iterator[bytes]:
        with self._get(path, {"Range": f"bytes={start}-{stop - 1}"}) as response:
            position = _content_range(response)[0]
            if position > start:
                raise _Dropped("the server sent other bytes than were asked for")
            if position < start:
                log.info("The server cannot resume, so it sends the file's start again.")
            while position < stop:
                if not (chunk := response.read1(min(_CHUNK_BYTES, stop - position))):
                    raise _Dropped("the reply ended early")
                if wanted := chunk[max(start - position, 0) :]:
                    yield wanted
                position += len(chunk)

    @contextmanager
    def _get(self, path: str, headers: dict[str, str]) -> Iterator[HTTPResponse]:
        url = self.url(path)
        try:
            request = Request(url, headers={"User-Agent": "lfpae", **headers})
            with urlopen(request, timeout=self.timeout_s) as response:
                yield response
        except HTTPError as error:
            error.close()
            if error.code in _WORTH_RETRYING:
                raise _Dropped(f"HTTP {error.code}") from error
            raise LfpaeError(
                f"Cannot fetch {url}: HTTP {error.code}. Check the settings, or name a mirror "
                "with base_url=."
            ) from error
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise LfpaeError(
                    f"Cannot fetch {url}: its certificate is not trusted. Check this computer's "
                    "clock and certificates."
                ) from error
            raise _Dropped(ascii(str(cause))[1:-1][:200]) from error

    def _wait(self, path: str, failures: int, error: _Dropped) -> None:
        if failures > self.retries:
            raise LfpaeError(
                f"Cannot fetch {self.url(path)}: {error}. Check the connection and run the same "
                "command again: what has arrived is kept."
            ) from error
        log.info("Trying again (%s).", error)
        time.sleep(min(2 ** (failures - 1) - 1, _LONGEST_WAIT_S))


def _content_range(response: HTTPResponse) -> tuple[int, int | None]:
    """Where a reply starts in the file, and the file's bytes if the reply is a range of it."""
    if response.status != HTTPStatus.PARTIAL_CONTENT:
        return 0, None
    if not (found := _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))):
        raise _Dropped("the server did not say which bytes it sent")
    return int(found[1]), None if found[2] == "*" else int(found[2])
