"""Everything that knows of MQTT: topics, decoding, the connection, a broker and a client."""
