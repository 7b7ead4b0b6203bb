"""Free loopback ports for the servers that tests start."""

import random
import socket


def free_port():
    """A port below the range that the kernel hands out, so it stays free through an outage."""
    for port in random.SystemRandom().sample(range(15000, 32000), 100):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
    raise RuntimeError("found no free port on loopback")


def free_endpoint():
    return f"opc.tcp://127.0.0.1:{free_port()}"
