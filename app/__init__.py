"""The window, the commands, and the Python API in `pairscope.app.api`."""
