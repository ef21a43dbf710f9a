"""Batteries on Modbus TCP: the connection, and one module for each profile."""
