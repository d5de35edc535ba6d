"""The guided strategy where there is context: section 6 of docs/mathematics.md.

Segments are served in *cohorts*, and each cohort has a guided strategy of its own.

    strategy   merges the cohorts' rounds into the campaign's
    cohorts    the stored memory, which hands each reward to its cohort
    contrasts  the test of whether some segments differ from the rest of their cohort
    splitting  makes new cohorts by that test
    pooling    what the cohorts tell each other, and the best sets for everyone
"""
