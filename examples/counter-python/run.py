#!/usr/bin/env python3
"""Runs counter.py on a testnet of daemons, which join and leave, and checks the total.

    python3 examples/counter-python/run.py
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import List, Optional, Tuple
from urllib.error import HTTPError

sys.dont_write_bytecode = True
from counter import call, fetch  # noqa: E402

HERE = Path(__file__).resolve().parent
KEYS = [f"key {i}/é".encode() for i in range(20)]
ROUNDS = 15


def free_port(kind: int) -> int:
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Node:
    """A daemon, and the counter beside it."""

    def __init__(self, cleanup: ExitStack, binary: Path, seed: Optional["Node"]) -> None:
        self.api = f"127.0.0.1:{free_port(socket.SOCK_STREAM)}"
        counter = spawn(cleanup, [sys.executable, str(HERE / "counter.py"), "0", self.api])
        assert counter.stdout
        url = f"http://127.0.0.1:{int(counter.stdout.readline().split()[-1])}/"
        self.port = free_port(socket.SOCK_DGRAM)
        config = binary.with_name(f"{self.port}.toml")
        config.write_text(f"""
            ip = "127.0.0.1"
            port = {self.port}
            api = "{self.api}"
            seed = {json.dumps([f"127.0.0.1:{seed.port}"] if seed else [])}
            data_dir = "off"
            log_level = "error"
            [services]
            "counter.add" = "{url}"
            "counter.merge" = "{url}"
        """)
        self.daemon = spawn(cleanup, [str(binary), "run", "--config", str(config)])
        for _ in range(600):
            try:
                fetch(f"http://{self.api}/readyz").close()
                return
            except OSError:
                time.sleep(0.05)
        sys.exit("a node has not joined")

    def leave(self) -> None:
        fetch(f"http://{self.api}/v1/leave", b"").close()


def spawn(cleanup: ExitStack, command: List[str]) -> "subprocess.Popen[bytes]":
    variables = {name: value for name, value in os.environ.items() if not name.startswith("ENECUUM_CHORD_")}
    process = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, env=variables))
    cleanup.callback(process.kill)
    return process


def increment(api: str) -> Tuple[int, int]:
    """Returns how many increments were acknowledged, and how many unknown."""
    acknowledged = unknown = 0
    for key in KEYS * ROUNDS:
        try:
            call(api, "counter.add", key, b"1")
            acknowledged += 1
        except HTTPError as failure:
            unknown += json.load(failure).get("outcome") == "unknown"
    return acknowledged, unknown


def main() -> None:
    with ExitStack() as cleanup:
        binary = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "enecuum-chord.exe"
        subprocess.run(["go", "build", "-o", str(binary), "./cmd/enecuum-chord"], cwd=HERE.parent.parent, check=True)
        seed = Node(cleanup, binary, None)
        visitors = [Node(cleanup, binary, seed) for _ in range(2)]
        results = [increment(seed.api)]
        with ThreadPoolExecutor() as pool:
            print("Three nodes count, while a fourth joins and all but the first leave.")
            load = pool.submit(increment, seed.api)
            visitors.append(Node(cleanup, binary, seed))
            list(pool.map(Node.leave, visitors))
            results.append(load.result())
        acknowledged, unknown = (sum(column) for column in zip(*results))
        total = sum(int(call(seed.api, "counter.add", key, b"0")) for key in KEYS)
        print(f"The counts add up to {total}: {acknowledged} increments were acknowledged, and {unknown} unknown.")
        if not len(KEYS) * ROUNDS <= acknowledged <= total <= acknowledged + unknown:
            sys.exit("counts were lost")


if __name__ == "__main__":
    main()
