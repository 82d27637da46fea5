"""The `fibremap` command."""

from fibremap.cli.specimens import app, main

__all__ = ["app", "main"]
