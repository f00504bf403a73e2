"""ecgnet fetch"""

from argparse import ArgumentParser, Namespace

from ecgnet.databases.locations import DATABASES, data_root, holds_records


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "A database that is already on disk is verified, and its missing or damaged files are "
        "fetched again. ECGNET_MIRROR replaces https://physionet.org/files, and "
        "https://github.com for vitaldb-arrdb."
    )
    parser.add_argument(
        "names", nargs="+", choices=DATABASES, metavar="NAME", help=", ".join(DATABASES)
    )
    parser.add_argument(
        "--root", metavar="DIR", help="where databases live (default: $ECGNET_DATA, or the cache)"
    )


def run(args: Namespace) -> int:
    from ecgnet.databases.download import download, repair

    for name in args.names:
        database, folder = DATABASES[name], data_root(args.root) / name
        fetched = (repair if holds_records(folder, database.records) else download)(
            database, folder
        )
        print(f"{folder}: verified; files fetched: {fetched}\n{database.credit}.")
    return 0
