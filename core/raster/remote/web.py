"""Fetching over HTTP: several requests at once, with retries, limits, a proxy, and a Cancel that never waits.

GDAL's own client is not used. It cannot be interrupted, and it remembers a failure for the rest of the session.
"""

from __future__ import annotations

import base64
import json
import re
import ssl
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future, wait
from functools import cache
from http.client import HTTPException
from queue import Empty, SimpleQueue
from typing import Any, Callable, NamedTuple, TypeVar
from urllib import request
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urljoin, urlsplit

from ... import limits
from ...errors import InputError, NetworkError
from ...feedback import POLL_SECONDS, WAITING, Feedback

Result = TypeVar("Result")

WAITS = (0.25, 0.5, 1, 2, 4, 8, 16)
"""The seconds before each further try."""
SILENT_SECONDS, _SLOWEST_SECONDS, _LONGEST_WAIT = 30.0, 300, 60
"""A reply may stall for so long and take so long in all, and a server may ask for so long a wait."""
_AT_ONCE, _REDIRECTS, _PIECE = 12, 5, 2**16
DENIED = (401, 402, 403, 409)
_PASSING = (408, 425, 429, 500, 502, 503, 504)


class Proxy(NamedTuple):
    """An HTTP proxy's address, with any user and password; and how the addresses begin that go without it."""

    address: str
    spared: tuple[str, ...] = ()


class Settings:
    """What holds for every request of this process."""

    proxy: Proxy | None = None
    """With none, that of the system or of the environment is used."""


class Refused(InputError):
    """A server has answered that it will not give what was asked for."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class Reply(NamedTuple):
    body: bytes
    size: int
    """The length of the whole file."""


def address_in(path: str) -> str:
    """Return the web address that a layer's source names, or an empty text for any other source."""
    if path.startswith("/vsicurl?"):
        path = unquote(path.partition("url=")[2].partition("&")[0])
    path = re.sub(r"^/vsicurl(?:_streaming)?/", "", path)
    return path if re.match(r"https?://[^/?#]", path, re.I) else ""


def shown(address: str) -> str:
    """Return an address without its password and its query, which may hold a key."""
    return re.split(r"[?#]", re.sub(r"(?<=://)[^/]*@", "", address))[0] if "://" in address else address


def together(calls: Iterable[Callable[[], Result]]) -> list[Result]:
    """Make the ``calls`` on several threads. After a failure or a cancellation, none of them is waited for."""
    queue: SimpleQueue[tuple[Callable[[], Result], Future[Result]]] = SimpleQueue()
    futures, stop = list[Future[Result]](), threading.Event()
    for call in calls:
        futures.append(Future())
        queue.put((call, futures[-1]))

    def work() -> None:
        WAITING.set(Feedback(cancelled=stop.is_set))
        while not stop.is_set():
            try:
                call, future = queue.get_nowait()
            except Empty:
                return
            try:
                future.set_result(call())
            except BaseException as error:
                future.set_exception(error)

    for _ in range(min(_AT_ONCE, len(futures))):
        threading.Thread(target=work, name="cda-fetch", daemon=True).start()
    try:
        while True:
            done, waiting = wait(futures, POLL_SECONDS)
            if not waiting or any(future.exception() for future in done):
                return [future.result() for future in futures if future in done]
            WAITING.get().check()
    finally:
        stop.set()


def fetch_json(address: str, body: object = None, headers: Mapping[str, str] | None = None) -> Any:
    """Return what a GET gives, or a POST of the ``body``."""
    own = {"Accept": "application/geo+json, application/json", **(headers or {})}
    own.update({} if body is None else {"Content-Type": "application/json"})
    data = None if body is None else json.dumps(body).encode()
    try:
        return json.loads(together([lambda: fetch(lambda: address, data=data, headers=own)])[0].body)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{shown(address)} does not answer in JSON. Check that it is a STAC address.") from error


def fetch(
    address: Callable[[], str],
    span: Sequence[int] = (),
    data: bytes | None = None,
    headers: Mapping[str, str] | None = None,
) -> Reply:
    """Return a whole reply, or a ``span`` of a file as its start and length. Call it through `together`.

    The ``address`` is asked for before each try, since its signature may have expired meanwhile.
    """
    for seconds in (*WAITS, None):
        try:
            return _once(url := address(), span, data, headers or {})
        except HTTPError as error:
            error.close()
            if error.code == 407:
                raise NetworkError("The proxy wants a user and a password. Give them in QGIS's options.") from None
            if error.code not in _PASSING:
                raise Refused(_refusal(url, error.code), error.code) from None
            cause, asked = f"it answers with the error {error.code}", error.headers.get("Retry-After", "")
            wait_for = min(int(asked), _LONGEST_WAIT) if re.fullmatch(r"[0-9]{1,9}", asked) else 0
        except (OSError, HTTPException) as error:
            reason = getattr(error, "reason", error)
            cause, wait_for = getattr(reason, "strerror", None) or type(reason).__name__, 0
            seconds = None if isinstance(reason, ssl.SSLCertVerificationError) else seconds
        if seconds is None:
            break
        end = time.monotonic() + max(seconds, wait_for)
        while time.monotonic() < end:
            WAITING.get().check()
            time.sleep(min(POLL_SECONDS, seconds))
    raise NetworkError(
        f"Cannot fetch {shown(url)}: {cause}. Check your connection and QGIS's proxy, and run it again. A series goes "
        "on where it stopped."
    )


def _once(address: str, span: Sequence[int], data: bytes | None, headers: Mapping[str, str]) -> Reply:
    headers = {"User-Agent": "cda-unmixing", **headers}
    headers.update({"Range": f"bytes={span[0]}-{sum(span) - 1}"} if span else {})
    for _ in range(_REDIRECTS):
        try:
            with _opener(address).open(_request(address, data, headers), timeout=SILENT_SECONDS) as response:
                return _reply(response, address, span)
        except HTTPError as error:
            if error.code not in (301, 302, 303, 307, 308) or "Location" not in error.headers:
                raise
            error.close()
            address, before = urljoin(address, error.headers["Location"]), address
            if urlsplit(address).netloc != urlsplit(before).netloc:
                headers = {name: it for name, it in headers.items() if name in ("User-Agent", "Range", "Content-Type")}
        except InputError:
            raise
        except ValueError:  # its text may hold the query
            raise Refused(f"{shown(address)} is not a valid address. Check it.") from None
    raise Refused(_refusal(address, 401), 401)


def _request(address: str, data: bytes | None, headers: Mapping[str, str]) -> request.Request:
    parts, own = urlsplit(address), dict(headers)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise Refused(f"{shown(address)} is not followed, since it is not a web address. Use another catalogue.")
    if parts.username:
        secret = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        own["Authorization"] = f"Basic {base64.b64encode(secret.encode()).decode()}"
    plain = parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="").geturl()
    return request.Request(quote(plain, safe="%/:?&=@+,;$!*'()[]~"), data, own)  # noqa: S310


def _opener(address: str) -> request.OpenerDirector:
    """Return one that knows only HTTP, and follows no redirect."""
    proxy, opener = Settings.proxy, request.OpenerDirector()
    proxies = proxy and dict.fromkeys(
        () if shown(address).startswith(proxy.spared) else ("http", "https"), proxy.address
    )
    if proxy and proxies and not proxy.address.startswith("http"):
        raise NetworkError("QGIS's proxy is of the type SOCKS, which the plugin cannot use. Choose an HTTP proxy.")
    opener.add_handler(request.ProxyHandler(proxies))
    opener.add_handler(
        request.HTTPSHandler(context=_trust()) if address.lower().startswith("https") else request.HTTPHandler()
    )
    for handler in request.HTTPDefaultErrorHandler(), request.HTTPErrorProcessor(), request.UnknownHandler():
        opener.add_handler(handler)
    return opener


@cache
def _trust() -> ssl.SSLContext:
    return ssl.create_default_context()


def _reply(response: Any, address: str, span: Sequence[int]) -> Reply:
    pieces, length, start, promised = [], 0, time.monotonic(), response.length
    while length <= limits.REPLY_BYTES and (piece := response.read1(_PIECE)):
        WAITING.get().check()
        pieces.append(piece)
        length += len(piece)
        if time.monotonic() > start + _SLOWEST_SECONDS:
            raise TimeoutError
    if length > limits.REPLY_BYTES:
        way_out = "Its server cannot send a part of a file, so download it" if span else "Search a smaller area"
        raise Refused(f"The reply of {shown(address)} is over {limits.REPLY_BYTES // 2**20} MB. {way_out}.")
    body, part = b"".join(pieces), re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
    if span and response.status == 206:
        is_whole = part and int(part[1]) == span[0] and length == min(span[1], int(part[2]) - span[0])
    else:
        is_whole, body = promised in (None, length), body[span[0] : sum(span)] if span else body
    if not is_whole:
        raise OSError(0, "its replies are cut short")
    return Reply(body, int(part[2]) if part and span else length)


def _refusal(address: str, status: int) -> str:
    if status in DENIED:
        return (
            f"{shown(address)} needs an account or a signed link (error {status}). Use a catalogue whose images are "
            "open, or download them."
        )
    cause = "is not there" if status in (404, 410) else f"refuses the request with the error {status}"
    return f"{shown(address)} {cause}. Check the address, or search again."
