"""Tables of linear relative motion, and bounds on what they leave out."""
