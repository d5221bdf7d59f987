"""`python -m workbooks [NAME]...` rebuilds the sample workbooks, and exits 1 if a cell fails."""

import sys

import workbooks


def main(wanted: list[str]) -> int:
    if unknown := set(wanted) - set(workbooks.NAMES):
        sys.exit(f"No workbook is called {', '.join(sorted(unknown))}. Choose from: {', '.join(workbooks.NAMES)}.")
    any_failed = False
    for name in wanted or workbooks.NAMES:
        failed = workbooks.build(name)
        print(f"{name}.xlsx", *failed, sep="\n  ")
        any_failed |= bool(failed)
    return int(any_failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
