"""The version of Headrace that is running."""

from importlib.metadata import version

VERSION = version("headrace")
