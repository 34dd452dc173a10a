"""Real nodes under control over MQTT: the agent in each daemon, and the controller."""
