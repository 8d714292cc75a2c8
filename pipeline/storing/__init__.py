"""Put a build's blocks where they outlast it, and the finished catalog in the place of the old one."""
