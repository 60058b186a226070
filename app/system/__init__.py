"""What the program asks of the operating system."""

__all__: list[str] = []
