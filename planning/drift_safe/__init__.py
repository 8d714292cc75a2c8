"""Impulsive approaches whose drift is safe to a stated probability."""
