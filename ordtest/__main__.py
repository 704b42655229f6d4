"""python -m ordtest."""

from ordtest._cli import main as _main

if __name__ == "__main__":
    raise SystemExit(_main())
