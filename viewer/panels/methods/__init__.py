"""Each method's controls and views. Each module here exposes its class as PANEL."""
