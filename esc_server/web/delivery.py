"""Compression and cache headers."""

import gzip
import re
import threading
import zlib
from contextlib import suppress

from flask import Response, request

from esc_server.errors import UnavailableError
from esc_server.storage.store import Store

_SMALLEST_COMPRESSED = 1024
_MOST_KEPT = 200
_HASHED_ASSET = re.compile(r"/assets/[0-9a-f]{12}/")
_FOR_EVER = "max-age=31536000, immutable"


class Delivery:
    """Compresses each bundle once. The store passes it on to other web processes and later starts."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._kept: dict[str, bytes] = {}
        self._locks = [threading.Lock() for _ in range(16)]

    def finish(self, response: Response) -> Response:
        static = request.path.startswith(("/_dash-component-suites/", "/assets/", "/_favicon.ico"))
        static = static and response.status_code in (200, 304) and response.mimetype != "text/html"
        if static:
            # Dash marks a bundle whose address changes with its content by a max-age.
            fingerprinted = response.cache_control.max_age or _HASHED_ASSET.match(request.path)
            response.headers["Cache-Control"] = _FOR_EVER if fingerprinted else "no-cache"
        elif response.status_code != 304:
            response.headers["Cache-Control"] = "no-store" if request.blueprint == "api" else "no-cache"
        if response.status_code == 200 and _is_text(response) and not response.content_encoding:
            response.vary.add("Accept-Encoding")
            if request.accept_encodings["gzip"] and (response.content_length or 0) >= _SMALLEST_COMPRESSED:
                self._compress(response, static=static)
        return response

    def _compress(self, response: Response, *, static: bool) -> None:
        response.direct_passthrough = False
        if tag := response.get_etag()[0]:
            response.set_etag(tag, weak=True)
            if request.if_none_match.contains_weak(tag):
                response.status_code = 304
                return
        data = response.get_data()
        response.set_data(self._compressed_once(data) if static else gzip.compress(data, 1))
        response.content_encoding = "gzip"

    def _compressed_once(self, data: bytes) -> bytes:
        checksum = zlib.crc32(data)
        key = f"gzip/{len(data)}/{checksum}"
        # A whole class opens the page at once, and all but the first can wait for the first's result.
        with self._locks[checksum % len(self._locks)]:
            packed = self._kept.get(key)
            if packed is None:
                if len(self._kept) >= _MOST_KEPT:
                    self._kept.clear()
                packed = self._kept[key] = self._from_store(key, data)
        return packed

    def _from_store(self, key: str, data: bytes) -> bytes:
        with suppress(UnavailableError):
            # Whoever can write to the store must not be able to choose the page's scripts.
            if (entry := self._store.get(key)) and _unpacks_to(entry[1], data):
                return bytes(entry[1])
        packed = gzip.compress(data, 6, mtime=0)
        with suppress(UnavailableError):
            self._store.put(key, {}, packed)
        return packed


def _unpacks_to(packed: memoryview, data: bytes) -> bool:
    reader = zlib.decompressobj(wbits=31)
    with suppress(zlib.error):
        return reader.decompress(packed, len(data) + 1) == data and reader.eof and not reader.unused_data
    return False


def _is_text(response: Response) -> bool:
    kind = response.mimetype or ""
    return kind.startswith("text/") or kind.endswith(("json", "javascript", "xml"))
