"""Finding the ends of a range that a study leaves open.

1. `pilot` walks a coarse `ladder` of round values, on a few `probes` each, to a design that may
   meet the constraints, and from there to a cheap one.
2. `reach` goes out from that design along each parameter until the trial is useless or far dearer.
3. `widening` searches those ranges, and does step 2 again about an answer that lies at an end.
"""
