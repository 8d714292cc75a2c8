"""Small scenarios, sample files and other means that several tests share."""
