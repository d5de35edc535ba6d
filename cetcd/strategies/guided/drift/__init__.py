"""Notices that the gaps between sets have changed: section 4 of docs/mathematics.md.

While only the leader is played, the loss of one item's effect looks like a fall of the level. So
`monitor` watches the level, and raises an alarm when it stays low. `probes` then picks sets that
lack the leader's items, and `sequential_test` compares them with the leader. If only the level has
fallen, the probes stay behind.
"""
