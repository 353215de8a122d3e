"""The window on screen, and its twin without one."""
