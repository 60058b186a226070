"""The program version that files and reports carry."""

from importlib.metadata import version

VERSION = version("pairscope")
