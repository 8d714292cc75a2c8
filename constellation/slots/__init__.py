"""The proof that a fleet's slots, as boxes of mean elements, stay apart."""
