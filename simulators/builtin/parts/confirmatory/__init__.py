"""The parts of a trial with several arms, strata, endpoints and tests.

`tables` has what a study states, and `plan` checks it. `truth` and `illness_death` give the
outcomes' distributions, `enrolment` the participants, and `cohort` their data at any date.
`conduct` takes trials through their looks, with `recycling` or `closed` for the tests.
"""
