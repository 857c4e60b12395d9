"""`python -m smio_ros` is the `smio` command."""

from .cli.main import console

console()
