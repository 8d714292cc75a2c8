"""What a slot costs to keep against drag, and how long it stays safe once its control is lost."""
