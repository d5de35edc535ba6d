"""One campaign's rules, with no store or network. Each part uses only those listed before it.

journal.py, history.py   the entries that are stored, and a log that is to become entries
export/                  an entry as the rows of an export, and back
config/                  the stored settings, and changes to them
plays/                   the life of a play, and the assignments that are open
state/                   the ledger's other parts: rounds, observations, totals, segments
incumbent/               paired comparisons with the incumbent, and the gain that they show
ledger.py                hands each entry to those parts; checkpoint.py writes them down
running/                 decides which entries an ask, a reward or a timeout leads to
reporting/               status, the dashboard's data and exports
"""

from cetcd.pickles import alias_moved_modules

alias_moved_modules()
