"""Joins campaigns, the store and MQTT on one event loop."""
