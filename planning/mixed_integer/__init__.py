"""Least-fuel docking that is safe after a failure, by mixed-integer programming."""
