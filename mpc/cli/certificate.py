"""`gradostat certificate`"""

from pathlib import Path
from typing import Annotated

import typer

from mpc.cli import common


def certificate(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="[FILE]",
            help="The certificate to make: DER, or PEM if it ends in .pem. "
            "Its key goes beside it, ending in .key.",
        ),
    ] = Path("pki/client.der"),
    host: Annotated[
        list[str] | None,
        typer.Option(
            "--host", metavar="NAME", help="A name or address of its holder. Default: this host."
        ),
    ] = None,
    uri: Annotated[
        str | None,
        typer.Option("--uri", metavar="URI", help="The application URI. Default: from the host."),
    ] = None,
    days: Annotated[int, typer.Option("--days", metavar="N", help="How long it lasts.")] = 1825,
    as_json: common.JsonOption = False,
) -> None:
    """Make a self-signed OPC UA certificate and its key. No file is overwritten."""
    from mpc.errors import InputError
    from mpc.plants.opcua.certificates import application_uris, make_certificate, thumbprint

    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file, such as {file / 'client.der'}")
    key = file.with_suffix(".key")
    made = make_certificate(file, key, uri=uri, hosts=host or (), days=days)
    facts = {
        "certificate": str(file),
        "key": str(key),
        "uri": application_uris(made)[0],
        "thumbprint": thumbprint(made),
        "expires": made.not_valid_after_utc.date().isoformat(),
    }
    if as_json:
        common.print_json(facts)
    else:
        common.print_facts(facts.items())
        common.note("Next, add the certificate to the server's trusted clients.")
