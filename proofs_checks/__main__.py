"""`python -m proofs_checks` is `crade-verify`."""

from proofs_checks.cli import main

if __name__ == "__main__":
    main()
