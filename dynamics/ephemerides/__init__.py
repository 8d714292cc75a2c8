"""Where an object about the Earth is on a date, and the frames that files give it in."""
