"""The engine on an event loop, with MQTT for its messages."""
