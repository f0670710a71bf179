"""`python -m timbrel_tools` is the same as `timbrel`."""

from timbrel_tools.cli import main

if __name__ == "__main__":
    main()
