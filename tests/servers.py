"""An HTTP server on loopback, with byte ranges and failures on demand."""

import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        """Quiet."""

    def _answer(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), "Accept-Ranges": "bytes", **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def do_GET(self):
        name = unquote(urlsplit(self.path).path)[1:]
        if not (self.server.folder / name).is_file():
            return self._answer(404)
        body = (self.server.folder / name).read_bytes()
        if not (span := re.match(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))):
            return self._answer(200, body)
        first, last = int(span[1]), min(int(span[2]), len(body) - 1)
        if last > self.server.breaks_at.get(name, len(body)):
            return self._answer(403)
        self._answer(206, body[first : last + 1], **{"Content-Range": f"bytes {first}-{last}/{len(body)}"})

    do_HEAD = do_GET

    def do_POST(self):
        self.server.posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.do_GET()


@contextmanager
def serving(folder):
    """`breaks_at` maps a file's name to the byte beyond which reads fail. `posted` collects JSON requests."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.folder, server.breaks_at, server.posted = folder, {}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
