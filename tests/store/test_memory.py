from contextlib import closing, suppress

from hypothesis import given
from hypothesis import strategies as st

from cetcd.store import memory

steps = st.lists(st.sampled_from(["insert", "read"]), max_size=4)


@given(st.lists(st.tuples(steps, st.booleans())))
def test_it_holds_just_what_was_committed_however_rows_have_waited(transactions):
    def stored():
        return [n for (n,) in database.run("SELECT position FROM journal ORDER BY position")]

    kept, number = [], 0
    with closing(memory.InMemory()) as database:
        for work, fails in transactions:
            rows = []
            with suppress(KeyError), database.transaction(write=True):
                for step in work:
                    if step == "read":
                        assert stored() == kept + rows
                    else:
                        rows.append(number := number + 1)
                        database.insert("journal", [(1, number, b"", 0)])
                if fails:
                    raise KeyError
                kept += rows
        assert stored() == kept
