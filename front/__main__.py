"""`python -m abortsafe` is the `abortsafe` command."""

if __name__ == "__main__":
    from .cli import main  # pyright: ignore[reportMissingImports]

    main()
