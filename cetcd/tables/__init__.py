"""Read the tables that users bring, as spreadsheets and people save them.

A file is read as its author meant it, or refused with its name, the line and the cause.
"""
