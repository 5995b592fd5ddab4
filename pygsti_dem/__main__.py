"""``python -m pygsti_dem`` is the pygsti-dem command."""

from pygsti_dem.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
