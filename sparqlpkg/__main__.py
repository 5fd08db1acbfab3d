"""``python -m sparqlpkg``."""

from sparqlpkg.cli import main

if __name__ == "__main__":
    main()
