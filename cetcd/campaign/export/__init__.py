"""The rows of an export: how a journal entry is written as rows, named, and read back."""
