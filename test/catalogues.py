"""A STAC catalogue and its cloud-optimised GeoTIFFs, served on the loopback address, with faults on request."""

import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from osgeo import gdal

from cda_unmixing.core.raster.band_names import label_of

NAMES = {"B2": "blue", "B3": "green", "B4": "red", "B5": "rededge1", "B6": "rededge2", "B7": "rededge3", "B8": "nir"}
NAMES.update({"B8A": "nir08", "B11": "swir16", "B12": "swir22"})
OF_LANDSAT = {"B2": "blue", "B3": "green", "B4": "red", "B5": "nir08", "B6": "swir16", "B7": "swir22"}
TOKEN = "sig=secret"


class Server(ThreadingHTTPServer):
    """Serves a folder at /account/container, and ``items`` at /api/stac/v1/search, three to a page."""

    daemon_threads, request_queue_size = True, 64

    def __init__(self, folder, *, is_signed=False):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.is_signed, self.items, self.paths, self.sent = folder, is_signed, [], [], 0
        self.root, self.token, self.delay = f"http://127.0.0.1:{self.server_port}", 0, 0
        self.address, self.fault = f"{self.root}/api/stac/v1", lambda number, path: None
        folder.mkdir(exist_ok=True)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that is cancelled hangs up."""

    def link(self, name):
        return f"{self.root}/account/container/{name}"

    def add(self, stack, day, version="1.0.0", *, has_offset=True, options=("BLOCKSIZE=256",), **properties):
        """Split a stack into its bands, and list it as Planetary Computer does if signed, or else as Earth Search."""
        source, is_landsat = gdal.Open(str(stack)), stack.name.startswith("L")
        name = f"LC08_L2SP_193023_{day:%Y%m%d}_02_T1" if is_landsat else f"S2A_33UUU_{day:%Y%m%d}_{len(self.items)}_L2A"
        (self.folder / name).mkdir(exist_ok=True)
        assets = {}
        for number in range(1, source.RasterCount + 1):
            title = source.GetRasterBand(number).GetDescription()
            label, band = label_of(title), gdal.Translate("", source, format="MEM", bandList=[number])
            if label and has_offset and not is_landsat:
                band.GetRasterBand(1).WriteArray(band.ReadAsArray() + 1000)
            band.GetRasterBand(1).SetDescription("")
            file = (
                f"{name}/{name}_{title}.TIF"
                if is_landsat
                else f"{name}/{'B' + label[1:].zfill(2) if label else title}.tif"
            )
            gdal.Translate(
                str(self.folder / file),
                band,
                format="COG",
                creationOptions=["COMPRESS=DEFLATE", "PREDICTOR=YES", *options],
            )
            is_plain = self.is_signed and not is_landsat
            key = (
                file[len(name) + 1 : -4]
                if is_plain
                else (OF_LANDSAT if is_landsat else NAMES).get(label, title.lower())
            )
            scale = (
                dict(zip(("scale", "offset"), (2.75e-5, -0.2) if is_landsat else (1e-4, -0.1)))
                if label and not is_plain
                else {}
            )
            said = {"raster:bands": [scale]} if version == "1.0.0" else {f"raster:{it}": scale[it] for it in scale}
            assets[key] = {"href": self.link(file), "type": "image/tiff; application=geotiff", **said}
        outline = gdal.Info(source, format="json")["wgs84Extent"]
        properties = {
            "datetime": f"{day}T10:00:00Z",
            "eo:cloud_cover": 20,
            "s2:processing_baseline": "05.00",
            **properties,
        }
        self.items.append(
            {
                "type": "Feature",
                "stac_version": version,
                "id": name,
                "collection": "landsat-c2-l2" if is_landsat else "sentinel-2-l2a",
                "geometry": outline,
                "bbox": [
                    end(point[axis] for point in outline["coordinates"][0]) for end in (min, max) for axis in (0, 1)
                ],
                "properties": {"platform": "landsat-8" if is_landsat else "sentinel-2a", **properties},
                "assets": assets,
                "links": [],
            }
        )
        return self.items[-1]


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_POST(self):
        self.do_GET(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

    def do_GET(self, query=None):
        server, parts = self.server, urlsplit(self.path)
        server.paths.append(self.path)
        time.sleep(server.delay)
        self.fault = server.fault(len(server.paths), parts.path)
        if isinstance(self.fault, int):
            return self._send(self.fault)
        if isinstance(self.fault, dict):
            return self._send(302, b"", self.fault)
        if parts.path == "/api/stac/v1":
            return self._json({"links": [{"rel": "search", "href": f"{server.address}/search", "method": "POST"}]})
        if parts.path == "/api/stac/v1/search":
            return self._search(query or {name: it[0] for name, it in parse_qs(parts.query).items()})
        if parts.path == "/api/sas/v1/token/account/container":
            return self._json({"token": f"{TOKEN}{server.token}", "msft:expiry": "2099-01-01T00:00:00Z"})
        file = server.folder / parts.path.removeprefix("/account/container/")
        if server.is_signed and parts.query != f"{TOKEN}{server.token}":
            return self._send(403)
        if not file.is_file():
            return self._send(404)
        data = file.read_bytes()
        if not (span := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")) or self.fault == "whole":
            return self._send(200, data)
        part = data[int(span[1]) : int(span[2]) + 1]
        return self._send(206, part, {"Content-Range": f"bytes {span[1]}-{int(span[1]) + len(part) - 1}/{len(data)}"})

    def _search(self, query):
        """The last full page has a next link too, as on Earth Search."""
        start, link = int(query.get("next", 0)), {"rel": "next", "href": f"{self.server.address}/search"}
        found = self.server.items[start : start + 3]
        link.update(
            {"method": "POST", "merge": True, "body": {"next": start + 3}}
            if self.command == "POST"
            else {"href": f"?next={start + 3}"}
        )
        self._json({"type": "FeatureCollection", "features": found, "links": [link] * (len(found) == 3)})

    def _json(self, contents):
        self._send(200, json.dumps(contents).encode())

    def _send(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.server.sent += len(body)
        self.wfile.write(body[: len(body) // 2] if self.fault == "cut" else body)
