"""Builds across a network of namespaces, which touches no interface of the machine."""
