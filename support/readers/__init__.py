"""People's tables in, clean frames out. What can be read, and how, is in docs/file-formats.md."""

from support.readers.reading import Reading

__all__ = ["Reading"]
