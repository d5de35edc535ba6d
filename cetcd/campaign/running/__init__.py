"""A campaign at work: decides which journal entries an ask, a reward or a timeout leads to."""
