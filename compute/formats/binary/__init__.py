"""Binary trajectories, read many frames at a time. They hold no names: a topology supplies those."""
