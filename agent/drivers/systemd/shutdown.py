"""Tell the host's shutdown from a stop of the daemon alone."""

from ...system.children import Children
from .programs import Unavailable, output_of


async def host_is_going_down(children: Children) -> bool:
    try:
        state = await output_of(children, "systemctl", "show", "--property=SystemState")
    except Unavailable:
        return False
    return state.strip() == b"SystemState=stopping"
