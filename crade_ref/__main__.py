"""`python -m crade_ref` is `crade`."""

from crade_ref.cli.app import main

if __name__ == "__main__":
    main()
