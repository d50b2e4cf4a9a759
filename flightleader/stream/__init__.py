"""Kafka: topics, messages, the publisher and the worker."""
