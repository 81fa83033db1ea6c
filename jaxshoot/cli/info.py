"""`jaxshoot info`."""

import click

from jaxshoot.cli import options
from jaxshoot.cli.reading import READ_OPTIONS, Reading, collection


@click.command()
@click.argument("file")
@options.with_options(*READ_OPTIONS)
def info(file: str, reading: Reading) -> None:
    """Show what is read from FILE."""
    click.echo(repr(collection(file, reading)))
