"""``python -m hypercircle.verification`` is the ``hypercircle`` command."""

from .cli import main

if __name__ == "__main__":
    main()
