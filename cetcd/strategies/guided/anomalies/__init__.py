"""Failed plays and outliers, which the model must not take for ordinary rewards: section 7.

`screening` sets them aside, and `incidents` counts them by set. Most come by chance, and then
change nothing. `attribution` finds the sets that have more than their share, and says what that
does to their worth.
"""
