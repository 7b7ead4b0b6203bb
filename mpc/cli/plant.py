"""`gradostat plant`"""

from typing import TYPE_CHECKING, Annotated

import typer

from mpc.cli import common
from mpc.cli.run import SpeedOption
from mpc.errors import InputError

if TYPE_CHECKING:
    from mpc.config.load import Config
    from plant_sim.plc.server import SoftPlc


def plant(
    config: common.OptionalConfig = None,
    speed: SpeedOption = 1.0,
    bind: Annotated[
        str | None,
        typer.Option("--bind", metavar="ADDRESS", help="Listen here. Default: loopback only."),
    ] = None,
) -> None:
    """Serve the simulator over OPC UA, as a PLC with a watchdog, under the config's tags."""
    import os
    import threading

    from mpc.daemon.lifecycle import Lifecycle

    lifecycle = Lifecycle()
    with lifecycle.handling_signals():
        from mpc.daemon.soft_plc import soft_plc

        loaded = common.load(config)
        plc, stop = soft_plc(loaded, speed, bind=bind), threading.Event()
        lifecycle.on_stop = stop.set
        try:
            plc.serve(stop, lambda: _announce(loaded, plc))
        except OSError as error:
            host, port = plc.address
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise InputError(
                f"cannot listen on {host}:{port} ({reason}); "
                "stop what uses the port, or change opcua.endpoint or --bind"
            ) from None


def _announce(config: "Config", plc: "SoftPlc") -> None:
    import yaml

    from mpc.daemon.soft_plc import served_tags

    if config.settings.opcua is None:
        common.note("The config has no `opcua` section. Add this one for `gradostat run`:")
        tags = {
            name: {"node": tag.node, "unit": tag.unit} if tag.unit else tag.node
            for name, tag in served_tags(config).items()
        }
        section = {"opcua": {"endpoint": plc.endpoint, "security": "none", "tags": tags}}
        print(yaml.safe_dump(section, sort_keys=False, allow_unicode=True), end="", flush=True)
    common.note(f"Serving {config.path.name} at {plc.endpoint}. Ctrl-C stops it.")
