"""The result store. docs/reference/store.md describes its layout."""
