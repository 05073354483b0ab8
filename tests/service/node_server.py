"""node-opcua as a plant's server: one that shares no code with the link's own library."""

import json
import shutil
import subprocess
from pathlib import Path

from tests.store.postgres import free_port

FOLDER = Path(__file__).with_name("node_opcua")


def why_missing():
    if shutil.which("node") is None:
        return "Node.js is not installed; .ci/run installs it"
    if not (FOLDER / "node_modules/node-opcua").is_dir():
        return "node-opcua is not installed; run npm install in tests/service/node_opcua"
    return None


class NodeServer:
    """See `server.js` for the commands."""

    def __init__(self, folder):
        port, self._log = free_port(), folder / "server.log"
        self.url = f"opc.tcp://127.0.0.1:{port}"
        command = ["node", str(FOLDER / "server.js"), str(folder), str(port)]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
            )

    def ask(self, command, **arguments):
        print(json.dumps([command, arguments]), file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.startswith("= "):
                return json.loads(line[2:])
        raise AssertionError(f"node-opcua has ended: {self._log.read_text()}")

    def set(self, **settings):
        self.ask("set", **settings)

    def seen(self, what):
        return self.ask("seen")[what]

    def written(self, name):
        """The values that this node has accepted, in order. A time is in seconds since 1970."""
        return [value for node, value, _ in self.seen("writes") if node == name]

    def close(self):
        self._process.kill()
        self._process.communicate()
