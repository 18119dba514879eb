"""`python -m pharmlib` is the `pharmlib` command."""

from pharmlib.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
