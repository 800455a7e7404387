"""Where the command starts. It is here because a study may well have a file called sweeps.py."""

from ofdma.packages import claim_packages


def main() -> None:
    claim_packages()
    from sweeps.cli import app

    app(prog_name="ofdma-sweep")


if __name__ == "__main__":
    main()
