"""One module per subcommand, with add_arguments(parser) and run(args) -> exit code.

Each imports its heavy libraries inside run(), so that --help stays quick.
"""
