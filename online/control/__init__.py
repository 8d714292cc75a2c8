"""Abort-safe model predictive control, the safety filter and the Kalman filter."""
