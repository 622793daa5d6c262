"""The order in which a service handles its events and performs its actions."""

from fieldwatch.agent.service.event_queue import EventQueue


def test_events_wait_for_the_driver_to_return_and_actions_wait_for_the_events():
    order, actions = [], ["launch"]

    def act():
        if not actions:
            return False
        queue.put(lambda: order.append("appeared"))
        order.append(f"{actions.pop()} returned")
        return True

    queue = EventQueue(lambda: None, act)
    with queue.step():
        queue.put(lambda: order.append("exited"))
        queue.put(lambda: order.append("cleared"))
        order.append("sample returned")

    assert order == ["sample returned", "exited", "cleared", "launch returned", "appeared"]
