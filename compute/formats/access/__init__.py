"""Random access to the bytes of a file, whatever its compression or text encoding."""

from .base import ByteFile
from .opening import open_bytes, open_text, plain_name, read_text

__all__ = ["ByteFile", "open_bytes", "open_text", "plain_name", "read_text"]
