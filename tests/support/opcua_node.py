"""Runs node_server/server.js: an OPC UA server that shares no code with asyncua."""

import base64
import json
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from mpc.plants.opcua.certificates import application_uris, read_certificates
from tests.support.ports import free_port

FOLDER = Path(__file__).parent / "node_server"


def _encoded(path):
    return path and base64.b64encode(read_certificates(path)[0].public_bytes(Encoding.DER)).decode()


class NodeServer:
    """A context manager; it skips the test where node-opcua is not installed.

    `tags` maps a name to {"type": "Float", "value": 1.0}, served as `node(name)`. A list is an
    array, and None no value yet. Optional: "writable": False, "subtype": a name for a type derived
    from "type", "declared": an abstract type. `security` is a PlcSecurity, with PEM files and one
    trusted client. `limit` is the most nodes in a read or a write.
    """

    namespace = "urn:plant"

    def __init__(self, tags, *, security=None, limit=4, max_sessions=10, port=None):
        port = port or free_port()
        self.endpoint = f"opc.tcp://127.0.0.1:{port}"
        self._turn = threading.Lock()
        self._settings = {
            "port": port,
            "namespace": self.namespace,
            "tags": tags,
            "limit": limit,
            "max_sessions": max_sessions,
            "security": security
            and {
                "certificate": str(security.certificate),
                "key": str(security.key),
                "uri": application_uris(read_certificates(security.certificate)[0])[0],
                "client_certificate": _encoded(security.trusted_clients[0]),
                "user": security.user,
                "password": security.password,
                "user_certificate": _encoded(security.user_certificate),
            },
        }

    def __enter__(self):
        if shutil.which("node") is None:
            pytest.skip("node is not installed")
        if not (FOLDER / "node_modules" / "node-opcua").is_dir():
            pytest.skip("node-opcua is absent: run `npm install` in tests/support/node_server")
        self._folder = tempfile.TemporaryDirectory()
        settings = json.dumps({**self._settings, "folder": self._folder.name})
        self._process = subprocess.Popen(
            ["node", FOLDER / "server.js", settings],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        try:
            self._answer()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()
        self._folder.cleanup()

    @classmethod
    def node(cls, name):
        return f"nsu={cls.namespace};s={name}"

    @property
    def sessions(self):
        return self._ask(command="sessions")

    def get(self, name):
        """What the tag holds, as the server itself sees it."""
        return self._ask(command="get", name=name)

    def set(self, name, value, status="Good"):
        self._ask(command="set", name=name, value=value, status=status)

    def _ask(self, **request):
        with self._turn:
            print(json.dumps(request), file=self._process.stdin, flush=True)
            return self._answer()

    def _answer(self):
        for line in self._process.stdout:
            if line.startswith("answer "):  # node-opcua prints its warnings here too.
                return json.loads(line.removeprefix("answer "))
        raise RuntimeError("the node-opcua server ended; see its stderr")
