"""MQTT for the daemon and its users: topics, connections, an embedded broker and the clients."""
