"""The implementations of `Transport`. Only the command line chooses among them."""
