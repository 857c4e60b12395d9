from cli.conftest import smio  # noqa: F401
