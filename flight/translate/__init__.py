"""A translator from the compiled proofs' Python into C99, which keeps their names and comments.

It takes the part of Python that those use, and refuses all else by file and line. Whole numbers must not be
negative where they are divided, since C rounds the other way.
"""
