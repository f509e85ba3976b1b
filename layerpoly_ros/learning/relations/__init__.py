"""Learns the tables of relations that are announced only when they hold."""
