"""The broker: topics, payloads and the connection."""
