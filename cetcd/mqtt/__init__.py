"""Everything that knows of MQTT: topics, messages, the connection, a broker and a client."""
