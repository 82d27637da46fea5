"""index.html: every specimen of a results folder, and the control charts."""
