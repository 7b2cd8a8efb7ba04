"""``python -m relframe``."""

from relframe.cli import main

if __name__ == "__main__":
    main()
