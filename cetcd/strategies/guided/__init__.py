"""The guided strategy. Equations and sections that are cited here are in docs/mathematics.md.

    declaration   what the rest of cetcd imports
    strategy      the loop that chooses each round
    pacing        the numbers of plays, past and to come, that set its pace
    planning      turns trials into rounds
    ranking       chooses the leader
    watching      begins and runs the tests of drift/
    memory        all that is stored between rounds
    fitting       fits the model to a memory, and keeps the memory small
    model/        the Gaussian process
    acquisition/  which sets to try, and how often
    drift/        notices that the gaps between sets have changed
    anomalies/    sets failed plays and outliers aside, and finds the sets that cause them
    follow_up/    plays that settle a doubt about those
    audit         a safeguard that uses no model
    segments/     runs the strategy for each cohort, where there is context
    standing      what status shows

The comment on each constant begins with its kind, which section 11 explains, and its place on that
page. A test holds the page's table of constants to these comments.
"""
