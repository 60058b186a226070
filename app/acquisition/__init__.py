"""Threads, queues and run state, shared by the window and the commands."""

__all__: list[str] = []
