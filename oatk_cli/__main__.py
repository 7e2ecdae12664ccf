"""`python -m oatk_cli` runs the same program as `oatk`."""

from oatk_cli.cli.main import main

if __name__ == "__main__":
    main()
