"""The result store. docs/store.md describes its layout."""
