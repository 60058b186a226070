"""Result files and exports."""

__all__: list[str] = []
