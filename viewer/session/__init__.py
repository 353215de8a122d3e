"""A scene being worked on: background jobs, undo, saving and messages. Nothing here knows Dear ImGui."""

from .session import Session

__all__ = ["Session"]
