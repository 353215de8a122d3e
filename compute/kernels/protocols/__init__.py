"""What each back end must provide, one module per method."""
