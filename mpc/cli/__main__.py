"""`python -m mpc.cli` is the `gradostat` command."""

from mpc.cli import main

if __name__ == "__main__":
    main()
