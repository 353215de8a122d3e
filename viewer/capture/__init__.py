"""Pictures and video as files."""
