"""One campaign on one store, behind every door. Synchronous, and knows nothing of MQTT."""
