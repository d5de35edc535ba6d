"""A campaign's stored settings, and the changes that can be made to them."""
