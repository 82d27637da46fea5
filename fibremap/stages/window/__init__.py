"""The stage that settles the window."""
