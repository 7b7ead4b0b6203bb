"""Small parts for tests that speak OPC UA."""

import contextlib
import time
from typing import NamedTuple

from mpc.config.opcua import OpcUaSection
from mpc.plants.opcua.certificates import make_certificate
from mpc.plants.opcua.plant import OpcUaPlant
from mpc.plants.protocol import PlantUnreachable


class Integrator:
    """A process with a closed form: `level` grows by `feed` a day, and all else stands still."""

    def __init__(self, **others):
        self.signals = {"level": 0.0, "feed": 1.0, **others}

    def values(self):
        return dict(self.signals)

    def set(self, name, value):
        self.signals[name] = value

    def advance(self, days):
        self.signals["level"] += self.signals["feed"] * days


class ManualClock:
    """A soft PLC's clock that moves only when told."""

    def __init__(self):
        self.days = 0.0

    def __call__(self):
        return self.days * 86400


class Identity(NamedTuple):
    certificate: object
    key: object


def identity(folder, name):
    """A new self-signed certificate for loopback, with the URI urn:test:NAME."""
    files = Identity(folder / f"{name}.pem", folder / f"{name}.key")
    make_certificate(*files, name=name, uri=f"urn:test:{name}", hosts=["127.0.0.1", "localhost"])
    return files


def client(endpoint, tags, *, security="none", timeout="20 s", scales=None, lab=()):
    """`tags` is as in a config, or the soft PLC's own list."""
    if not isinstance(tags, dict):
        scales = scales or {tag.name: tag.scale for tag in tags}
        tags = {tag.name: {"node": tag.node, "index": tag.index} for tag in tags}
    section = {"endpoint": endpoint, "security": security, "timeout": timeout, "tags": tags}
    return OpcUaPlant(OpcUaSection.model_validate(section), scales or {}, lab)


def wait_until(condition, seconds=30, pause=0.01):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause)
    return result


def answered(call):
    """The result of `call`, tried until the plant answers."""

    def attempt():
        with contextlib.suppress(PlantUnreachable):
            return [call()]

    return wait_until(attempt)[0]


def pinned(keys, **changes):
    """A config's security section for `keys.client`, which trusts `keys.server`."""
    security = {**keys.client._asdict(), "server_certificate": keys.server.certificate}
    return security | changes
