"""Users who move, and lenses that follow them. This is ``physics.motion``. A step has four parts:

    beacons    each user hears all beams, and keeps or changes its own. Here the lanes are beams
    reports    each lit beam learns what its users and its neighbours hear
    lenses     a controller moves the lens of each lit beam
    data       each user gets the light of the lit beams. Here the lanes are users

``steps`` has the kernels that do these in turn, and ``state`` what they work on.
"""
