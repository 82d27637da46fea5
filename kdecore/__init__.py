"""Kernel intensity estimation on bare arrays. Only the names listed here are public."""

from kdecore.client import estimate
from kdecore.errors import InputError
from kdecore.windows import Box, Cylinder

__all__ = ["Box", "Cylinder", "InputError", "estimate"]
