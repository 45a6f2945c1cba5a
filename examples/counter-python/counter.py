"""A counter that is sharded by key, and keeps its counts as nodes join and leave.

Run one beside each daemon, as `counter.py PORT API`. The daemon's config has:

    [services]
    "counter.add" = "http://127.0.0.1:PORT/"
    "counter.merge" = "http://127.0.0.1:PORT/"
"""

import hashlib
import json
import os
import sys
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Dict, Optional
from urllib.error import HTTPError
from urllib.parse import quote, unquote_to_bytes
from urllib.request import BaseHandler, ProxyHandler, Request, build_opener


class LocalToken(BaseHandler):
    """Sends the token that a daemon makes for its user where it cannot tell who calls, as on macOS and Windows."""

    def http_request(self, request: Request) -> Request:
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        name = f"api-{request.host.replace(':', '-')}.token"
        with suppress(FileNotFoundError):
            token = (state / "enecuum-chord" / name).read_text().strip()
            request.add_unredirected_header("Authorization", f"Bearer {token}")
        return request


fetch = build_opener(ProxyHandler({}), LocalToken).open


@dataclass
class Count:
    """The sum of its tallies. Each stay at an owner adds one, so merging twice does no harm."""

    own: str = field(default_factory=lambda: uuid.uuid4().hex)
    tallies: Dict[str, int] = field(default_factory=dict)


counts: Dict[bytes, Count] = {}
lock = threading.Lock()


class Service(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        key = unquote_to_bytes(self.headers.get("Call-Key", ""))
        with lock:
            count, status = counts.setdefault(key, Count()), 200
            if self.headers["Call-Service"] == "counter.merge":
                for name, tally in json.loads(body).items():
                    count.tallies[name] = max(count.tallies.get(name, 0), tally)
            elif body.strip().isdigit():
                count.tallies[count.own] = count.tallies.get(count.own, 0) + int(body)
            else:
                status = 400
            reply = str(sum(count.tallies.values())) if status == 200 else "the amount is not a whole number"
        self.send_response_only(status)
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply.encode())


def call(api: str, service: str, key: bytes, data: bytes) -> bytes:
    with fetch(f"http://{api}/v1/call/{service}?key={quote(key, safe='')}", data) as reply:
        return bytes(reply.read())


def owns(keys: Optional[Dict[str, str]], key: bytes) -> bool:
    if keys is None:
        return False
    start, end, position = keys["from"], keys["to"], hashlib.sha1(key).hexdigest()
    return start < position <= end if start < end else position > start or position <= end


def move(api: str, keys: Optional[Dict[str, str]]) -> None:
    """Gives all but the keys of a range to their new owners."""
    with lock:
        lost = {key: counts.pop(key) for key in list(counts) if not owns(keys, key)}
    for key, count in lost.items():
        while True:
            try:
                call(api, "counter.merge", key, json.dumps(count.tallies).encode())
                break
            except HTTPError:
                time.sleep(0.1)


def main(port: str, api: str) -> None:
    ThreadingHTTPServer.request_queue_size = 1024
    server = ThreadingHTTPServer(("127.0.0.1", int(port)), Service)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print("listening at port", server.server_port, flush=True)
    while True:
        try:
            # With handover, a daemon that leaves waits until this stream is closed.
            changes = fetch(f"http://{api}/v1/ranges?handover=true")
            break
        except OSError:
            time.sleep(0.05)  # the daemon has yet to start
    with changes:
        for line in changes:
            if line.startswith(b"data:"):
                change = json.loads(line[5:])
                if change["leaving"] and "peer" not in change:
                    return  # no node is left to take the counts
                move(api, change["range"])
                if change["leaving"]:
                    return


if __name__ == "__main__":
    main(*sys.argv[1:])
