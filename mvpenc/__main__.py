"""`python -m mvpenc`."""

from mvpenc.cli import main

main()
