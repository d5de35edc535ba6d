"""`cetcd report`"""

from pathlib import Path
from typing import Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration


@takes(declared.State)
def report(
    config: Configuration,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = Path(
        "report.html"
    ),
) -> None:
    """Write the dashboard as one HTML file.

    The file needs no daemon and no network.

    Example: cetcd report --out report.html
    """
    from cetcd.extras import require
    from cetcd.store.store import open_store
    from cetcd.web import page

    require("plotly", "web", "the report")
    with open_store(config.state, as_is=True) as store, store.database.transaction(write=False):
        views = [stored.view(stored.read()) for stored in store.campaigns()]
    try:
        out.write_text(page.report(views), "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}; check --out") from None
    print(f"Wrote {out}")
