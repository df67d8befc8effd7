"""A folder tree of clips and stills, mirrored into another.

Workers only ever write into a scratch folder. The batch alone keeps the journal and gives results
their names, so a worker may die, linger or run twice without harm.
"""
