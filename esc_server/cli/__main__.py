"""`python -m esc_server.cli`, the same as `esc-workbench`."""

from esc_server.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
