"""Rules of docs/architecture.md that import-linter cannot hold."""

import ast

from support import ROOT


def files_that_read(*attributes):
    found = set()
    for path in [*ROOT.glob("owcsim/**/*.py"), *ROOT.glob("sweeps/**/*.py")]:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        if any(isinstance(node, ast.Attribute) and node.attr in attributes for node in nodes):
            found.add(path.relative_to(ROOT).as_posix())
    return found


def test_only_the_floor_reads_the_rooms_sides():
    makes_it = "owcsim/scene/room.py"
    read_those_of_boxes = {"owcsim/geometry/solids.py", "owcsim/scene/obstacles.py"}
    floors = {"owcsim/scene/floor.py", "owcsim/kernels/floor.py"}
    assert files_that_read("length_m", "width_m") == {*floors, makes_it, *read_those_of_boxes}


def test_only_its_stage_reads_the_edge_of_the_receivers_view():
    stages = {"owcsim/physics/receiver.py", "owcsim/kernels/stages/receiver.py"}
    skips_what_is_outside = "owcsim/kernels/nearby.py"
    assert files_that_read("min_cosine") == {*stages, skips_what_is_outside}
