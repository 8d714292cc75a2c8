"""The stored formats: their layouts, readers and writer."""
