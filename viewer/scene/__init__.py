"""What is shown, as plain data. Nothing here knows OpenGL."""
