"""Rerun every table of docs/accuracy.md. Needs XPOFD_DATA_DIR."""

import argparse
import subprocess
import sys
from pathlib import Path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gaps", help="the mask of the AEMET benchmark; default: seeded gaps")
    args = parser.parse_args()
    gaps = ["--gaps", args.gaps] if args.gaps else []
    for script, *options in [
        ["suite.py", "--method", "network"],
        ["suite.py", "--method", "auto"],
        ["outside.py", "--validate"],
        ["accuracy.py", *gaps],
        ["accuracy.py", *gaps, "--table", "rain"],
        ["accuracy.py", "--table", "mortality"],
        ["few_stations.py"],
    ]:
        print("\n##", script, *options, "\n", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(script), *options], check=True)


if __name__ == "__main__":
    main()
