"""The address of a remote file, which is signed with a token where its catalogue asks for that."""

from __future__ import annotations

import re
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from urllib.parse import quote, urlsplit

from ...errors import InputError, NetworkError
from . import web

_AZURE = ".blob.core.windows.net"
_PLANETARY_COMPUTER = "https://planetarycomputer.microsoft.com"
_ITS_ACCOUNTS = ("sentinel2l2a01", "landsateuwest", "modiseuwest", "hls2euwest")
_SPARE_SECONDS, _RENEWALS = 60, 3
"""A token is renewed so long before it expires, and so many times if it is refused."""
_tokens: dict[str, tuple[str, float]] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Link:
    """A file on the web, and the address that gives tokens for it, if there is one."""

    address: str
    signer: str = ""

    @classmethod
    def of(cls, address: str, catalogue: str = "") -> Link:
        """Planetary Computer signs its own storage. So does any ``catalogue`` that has the same layout."""
        parts, like = urlsplit(address), re.match(r"(https?://[^?#]+)/api/stac/v1(?![^/?])", web.shown(catalogue))
        host, folders = parts.hostname or "", parts.path.split("/")[1:-1]
        place = [host.removesuffix(_AZURE), *folders] if host.endswith(_AZURE) else folders
        service = like[1] if like else _PLANETARY_COMPUTER * (host.endswith(_AZURE) and place[0] in _ITS_ACCOUNTS)
        is_signed = service and len(place) > 1
        return cls(address, f"{service}/api/sas/v1/token/{'/'.join(map(quote, place[:2]))}" if is_signed else "")

    def __str__(self) -> str:
        return web.shown(self.address)

    def fetch(self, start: int, length: int) -> web.Reply:
        """Return a part of the file. Call it through `web.together`."""
        used, is_needed = "", self.signer in _tokens or (_AZURE in self.address and "sig=" not in self.address)

        def address() -> str:
            nonlocal used
            used = _token(self.signer) if self.signer and is_needed else ""
            return f"{self.address.partition('?')[0]}?{used}" if used else self.address

        for _ in range(_RENEWALS):
            try:
                return web.fetch(address, (start, length))
            except web.Refused as error:
                # Azure hides a private file from those who have no token.
                if not self.signer or error.status not in (*web.DENIED, *[404] * (not used)):
                    raise
                refusal, is_needed = error, True
                with _lock:
                    if _tokens.get(self.signer, ("",))[0] == used:
                        _tokens.pop(self.signer, None)
        raise NetworkError(f"The tokens for {self} are refused (error {refusal.status}). Run it again later.")


def _token(signer: str) -> str:
    with _lock:
        if _tokens.get(signer, ("", 0))[1] < time.time():
            answer, end = web.fetch_json(signer), time.time() + _SPARE_SECONDS
            if not isinstance(answer, dict) or not isinstance(answer.get("token"), str):
                raise InputError(f"{signer} gives no token. Check that the catalogue needs no account.")
            with suppress(ValueError):
                expiry = datetime.fromisoformat(str(answer.get("msft:expiry"))[:19]).replace(tzinfo=timezone.utc)
                end = max(expiry.timestamp() - _SPARE_SECONDS, time.time() + 1)
            _tokens[signer] = answer["token"].lstrip("?"), end
        return _tokens[signer][0]
