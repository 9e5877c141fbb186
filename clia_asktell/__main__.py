"""`python -m clia_asktell` is the clia command."""

from clia_asktell.cli.main import main

if __name__ == "__main__":
    main(prog_name="clia")
