"""Patterns in memory."""

from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.workspace import InMemory


def pattern(points, window, tile=64):
    return Pattern(ArrayPoints(points), window, InMemory(tile))
