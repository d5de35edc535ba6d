"""Serves campaigns through an MQTT broker. Start reading at transport.py."""
