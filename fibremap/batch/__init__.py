"""Many specimens into one results folder, each once. `fibremap batch` and the inbox flow share it."""
