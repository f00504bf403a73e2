"""Getting files from a server.

pooch verifies them and tries again, and urllib3 waits as long as the server asks. Neither goes on
with a file that was cut, which is what `_Downloader` is for.
"""

import threading
import warnings
from collections.abc import Mapping
from http import HTTPStatus
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pooch
import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import ReadTimeoutError
from urllib3.util import Retry

from ecgnet.errors import EcgnetWarning
from ecgnet.terminal import progress_bars

if TYPE_CHECKING:
    from rich.progress import Progress

TIMEOUTS_S = (10.0, 60.0)  # to connect, and between bytes
RETRIES = 4
LONGEST_WAIT_S = 300  # that a server may ask for
CONNECTIONS = 4
_LARGE = 5_000_000  # bytes from which a file gets a bar of its own

Checksums = Mapping[str, str | None]  # SHA-256 by path; None where none is published


class TransferError(Exception):
    """The message is the cause in a few words. `status` is that of the server's last answer."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


class Busy(TransferError):
    """The server is there, and asks us to come back later."""


def get_files(url: str, checksums: Checksums, folder: Path, title: str, retries: int) -> None:
    """Bring the files under `url` into `folder`, unless they are there and whole.

    `retries` is how often a server that does not connect or answer is tried again.
    """
    for leftover in folder.rglob("tmp????????"):  # pooch's, from a killed process
        leftover.unlink()
    for name in checksums:  # pooch would make them too, but not safely from several threads
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    pooch.get_logger().setLevel("WARNING")
    files = pooch.Pooch(folder, f"{url}/", dict(checksums), retry_if_failed=RETRIES)

    def get(name: str) -> None:
        try:
            files.fetch(name, downloader=downloader)
        except (TransferError, requests.RequestException, ValueError) as error:
            failure = _explained(error)
            raise type(failure)(f"{name}: {failure}", failure.status) from error

    # Unlike a ThreadPoolExecutor, this pool lets Ctrl+C end a wait for a slow server.
    with progress_bars() as bars, ThreadPool(CONNECTIONS) as pool:
        downloader = _Downloader(folder, bars, retries)
        try:
            for _ in bars.track(pool.imap(get, checksums), len(checksums), description=title):
                pass
        except Exception:  # the other threads must be done before the caller unlocks the folder
            downloader.stopped.set()
            pool.terminate()
            pool.join()
            raise
        finally:
            downloader.stopped.set()


class _Patience(Retry):
    def sleep_for_retry(self, response: Any) -> bool:
        wait_s = self.get_retry_after(response) or 0
        if wait_s > LONGEST_WAIT_S:
            raise Busy(f"the server asks us to wait {wait_s / 60:.0f} minutes", response.status)
        if wait_s >= 10:
            notice = f"the server is busy, and asks us to wait {wait_s:.0f} s"
            warnings.warn(notice, EcgnetWarning, stacklevel=1)
        return super().sleep_for_retry(response)


class _Downloader:
    """Gathers a file as NAME.part, which a later attempt or a later process goes on with."""

    def __init__(self, folder: Path, bars: "Progress", retries: int) -> None:
        self.folder, self.bars, self.stopped = folder, bars, threading.Event()
        patience = _Patience(
            total=2 * RETRIES,
            connect=retries,
            read=retries,
            other=0,
            status=RETRIES + 1,
            status_forcelist=(408, 429, 500, 502, 503, 504),
            backoff_factor=0.5,
            raise_on_status=False,
        )
        self.session = requests.Session()
        self.session.headers["Accept-Encoding"] = "identity"  # a range counts the bytes as sent
        for scheme in ("http://", "https://"):
            self.session.mount(scheme, HTTPAdapter(max_retries=patience))

    def __call__(self, url: str, target: str, files: pooch.Pooch) -> None:
        part = self.folder / f"{url.removeprefix(files.base_url)}.part"
        part.touch()
        while True:
            had = part.stat().st_size
            try:
                self._extend(url, part, had)
                break
            except requests.RequestException:  # a cut costs no attempt while the file grows
                if part.stat().st_size <= had:
                    raise
        part.replace(target)

    def _extend(self, url: str, part: Path, had: int) -> None:
        headers = {"Range": f"bytes={had}-"} if had else {}
        try:
            response = self.session.get(url, headers=headers, timeout=TIMEOUTS_S, stream=True)
        except requests.RequestException as error:  # urllib3 has tried again already
            raise _explained(error) from error
        with response:
            status = response.status_code
            if had and status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # all of it had come
            if not response.ok:
                is_busy = (
                    status == HTTPStatus.TOO_MANY_REQUESTS or "Retry-After" in response.headers
                )
                raise (Busy if is_busy else TransferError)(f"HTTP {status}", status)
            had *= status == HTTPStatus.PARTIAL_CONTENT  # else the server sends it from the start
            size = had + int(response.headers.get("Content-Length", 0))
            bar = self.bars.add_task(part.stem, total=size, completed=had, visible=size > _LARGE)
            try:
                with part.open("ab" if had else "wb") as file:
                    for chunk in response.iter_content(2**14):
                        if self.stopped.is_set():
                            raise TransferError("stopped")
                        self.bars.advance(bar, file.write(chunk))
            finally:
                self.bars.remove_task(bar)


def _explained(error: Exception) -> TransferError:
    if isinstance(error, TransferError):
        return error
    cause = error.args[0] if error.args else None
    if isinstance(getattr(cause, "reason", cause), ReadTimeoutError):
        return TransferError("connected, but no answer in time")
    for kind, words in (
        (requests.exceptions.SSLError, "its certificate cannot be verified"),
        (requests.exceptions.ChunkedEncodingError, "the transfer was cut"),
        (requests.ConnectionError, "no connection"),
        (requests.RequestException, str(error)),
    ):
        if isinstance(error, kind):
            return TransferError(words)
    return TransferError("wrong checksum")  # pooch's ValueError
