"""`python -m seizurelab` is the `seizurelab` command."""

from seizurelab.cli import main

if __name__ == "__main__":
    main()
