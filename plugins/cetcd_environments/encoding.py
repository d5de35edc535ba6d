"""The option by which `--encoding` reaches an environment that reads files."""

import cetcd

ENCODING = cetcd.Option("encoding", str, help="The code page of its files that are not Unicode.")
