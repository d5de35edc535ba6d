"""The engine on an event loop. Messages reach it through a `Transport` (transport.py)."""
