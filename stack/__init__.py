"""Real Kafka and InfluxDB servers on loopback, for tests and for a trial without Docker."""
