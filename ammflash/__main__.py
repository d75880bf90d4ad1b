"""`python -m ammflash`."""

from ammflash.cli import main

if __name__ == "__main__":
    main()
