"""From what `analyze` is given to specimens whose landmarks correspond."""

from dataclasses import replace
from typing import Any, NamedTuple

from jaxshoot._utils.room import require_room
from jaxshoot.analysis import sliding, variables
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.landmarks import Landmarks, origins
from jaxshoot.plot.surface import Surface
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.stacks import as_stack
from jaxshoot.registration.atlases import Atlas
from jaxshoot.study import surfaces, unmarked

# The least memory for each two specimens, in bytes. Even `tangent` needs several full matrices.
PAIR_BYTES = 56


class Specimens(NamedTuple):
    given: Landmarks  # after any sliding, and before the study's own alignment
    measured: Landmarks  # before any sliding or alignment
    earlier: Alignment | None  # the alignment that they came as, which knows their sizes
    surface: Surface | None
    is_slid: bool
    notes: list[str]  # those that have been given as warnings


def taken(shapes: Any, mesh: Any, slide: Any, outline: tuple[int, ...] = ()) -> Specimens:
    """`outline` is the curve that an atlas's points follow, if they follow one."""
    atlas = shapes if isinstance(shapes, Atlas) else None
    earlier = shapes if isinstance(shapes, Alignment) else None
    stack = as_stack("shapes", shapes if atlas is None else atlas.landmarks)
    require_room_for(len(stack.points))
    with collected_warnings(Warning, pass_on=True) as doubts:
        given = unmarked.joined(stack) if earlier is None else earlier.landmarks
        if len(given) < 3:
            raise InputError(f"There are {len(given)} specimen(s). A study needs at least 3.")
        surface = surfaces.of_faces(given) if atlas is None else surfaces.of_atlas(atlas)
        measured = given if earlier is None else variables.as_measured(earlier)
        surface = surface if mesh is None else surfaces.of_mesh(mesh, measured)
        of_reading = [doubt for origin in origins(given) for doubt in origin.doubts]
        given = replace(given, curves=(outline,)) if outline else given
        if is_slid := slide is not None and slide is not False:
            slid = sliding.slide(given, None if slide is True else slide)
            given = replace(given, points=slid.points, curves=slid.curves)
    return Specimens(given, measured, earlier, surface, is_slid, [*of_reading, *doubts])


def require_room_for(count: int) -> None:
    require_room(
        count**2 * PAIR_BYTES,
        f"A study of {count:,} specimens",
        "Study a sample of them, or use pca and anova, which need no distance for each pair.",
    )
